"""The files that travel with a job, under names that stay inside its folder on every system."""

import base64
import hashlib
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, NamedTuple, TypeAlias

from pydantic import Field, field_validator

from mindgrid._job import limits
from mindgrid._job.fields import Table, Whole
from mindgrid._job.wording import shown

_FORBIDDEN = re.compile(r'[\x00-\x1f\x7f<>:"|?*]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


Digest: TypeAlias = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]


class JobFile(NamedTuple):
    content: bytes
    executable: bool = False


class EncodedFile(Table):
    base64: str
    executable: bool = False

    @field_validator("base64")
    @classmethod
    def _check(cls, text: str) -> str:
        text = "".join(text.split())  # the base64 command wraps its lines
        try:
            base64.b64decode(text, validate=True)
        except ValueError:
            raise ValueError(f"{shown(text)} is not base64; encode the file, or give it as text") from None
        return text


class StoredFile(Table):
    """A file that was sent ahead of the job, and is known by its content."""

    sha256: Digest
    size: Annotated[Whole, Field(ge=0)]
    executable: bool = False


AnyFile: TypeAlias = str | EncodedFile | StoredFile


def stored(path: Path, *, executable: bool) -> StoredFile:
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return StoredFile(sha256=digest, size=file.tell(), executable=executable)


def unpacked(file: AnyFile) -> JobFile:
    assert not isinstance(file, StoredFile), "the master reads only files that are inside the job"
    if isinstance(file, str):
        return JobFile(file.encode())
    return JobFile(base64.b64decode(file.base64), file.executable)


def packed(file: JobFile) -> EncodedFile:
    return EncodedFile(base64=base64.b64encode(file.content).decode(), executable=file.executable)


def size_of(file: AnyFile) -> int:
    if isinstance(file, StoredFile):
        return file.size
    return len(file.encode()) if isinstance(file, str) else len(file.base64.rstrip("=")) * 3 // 4


def safe_name(name: str) -> str:
    """`name` with forward slashes and no `./`. Raises ValueError if it could leave the job's folder."""
    path = name.replace("\\", "/")
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if path.startswith("/") or re.match(r"[A-Za-z]:", path) or ".." in parts:
        raise ValueError(f"{shown(name)} is outside the job's folder; use a path such as data/a.csv")
    if not parts or path.endswith("/"):
        raise ValueError(f"{shown(name)} names no file; use a path such as data/a.csv")
    if len(path.encode()) > limits.MAX_FILE_NAME_LENGTH:
        raise ValueError(f"{shown(name)} is longer than {limits.MAX_FILE_NAME_LENGTH} bytes; shorten it")
    if found := _FORBIDDEN.search(path):
        raise ValueError(f"{shown(name)} holds {found[0]!r}, which Windows forbids in a name; rename it")
    if any(part[-1] in ". " or _WINDOWS_DEVICE.fullmatch(part) for part in parts):
        raise ValueError(f"{shown(name)} is a device on Windows, or ends in a dot or a space; rename it")
    return "/".join(parts)


def check_distinct(names: Iterable[str]) -> None:
    """Raises ValueError if two names would meet on a disk that ignores case."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFC", name).casefold()
        if key in seen:
            raise ValueError(f"{seen[key]!r} and {name!r} are one file on Windows and macOS; rename one")
        seen[key] = name
    for key, name in seen.items():
        while key := key.rpartition("/")[0]:
            if key in seen:
                raise ValueError(f"{seen[key]!r} is both a file and the folder of {name!r}; rename one")


def check_totals(count: int, size: int, size_inside: int = 0) -> None:
    remedy = "put large data on the workers or a network share"
    if count > limits.MAX_FILES:
        raise ValueError(f"there are over {limits.MAX_FILES:,} files; {remedy}")
    if size > limits.MAX_ALL_FILES_BYTES:
        raise ValueError(f"the files hold over {limits.MAX_ALL_FILES_BYTES // limits.MEGABYTE} MB; {remedy}")
    if size_inside > limits.MAX_FILES_BYTES:
        raise ValueError(
            f"the files inside the job hold over {limits.MAX_FILES_BYTES // limits.MEGABYTE} MB; send it "
            "with `mindgrid submit`, and keep the bulk of a deck in files that its templates include"
        )
