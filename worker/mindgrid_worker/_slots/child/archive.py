"""A zip of what one evaluation wrote, of bounded size."""

import io
import os
import stat
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from mindgrid_worker._slots.child.answers import valid_text

MOST_BYTES = 16 * 2**20
MOST_BYTES_OF_A_FAILURE = 4 * 2**20
MOST_FILES = 1000
_MOST_LISTED = 30_000  # well above the files that a job may bring
_END_OF_A_LISTING = 2**18  # which is where a solver says why it stopped

Snapshot = dict[str, tuple[int, int]]  # name -> size, time of the last change


def snapshot(folder: Path) -> Snapshot:
    return dict(islice(_regular_files(folder), _MOST_LISTED))


def archive(folder: Path, given: Snapshot, printed: Mapping[str, bytes], room: int) -> bytes:
    """The files that are new or changed since `given`, smallest first, and a list of any that do not fit."""
    written = sorted((mark[0], name) for name, mark in snapshot(folder).items() if given.get(name) != mark)
    buffer, left_out = io.BytesIO(), []
    ends: dict[str, bytes] = {}
    with zipfile.ZipFile(
        buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as files:
        for count, (size, name) in enumerate(written):
            if size > room or count >= MOST_FILES:
                left_out.append(f"{valid_text(name)} ({size} bytes)\n")
                if len(ends) < 4:
                    ends[f"{valid_text(name)}.end.txt"] = _end_of_text(folder / name)
                continue
            room -= size
            with suppress(OSError):
                files.write(folder / name, valid_text(name))
        for name, content in {**ends, **printed, "left-out.txt": "".join(left_out).encode()}.items():
            if content:
                files.writestr(f"mindgrid-{name}" if name in files.namelist() else name, content)
    return buffer.getvalue()


def _end_of_text(path: Path) -> bytes:
    """Nothing for a binary file."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _END_OF_A_LISTING) // 4 * 4)
        end = file.read(_END_OF_A_LISTING + 4)
        return b"" if b"\0\0\0\0" in end else end
    return b""


def _regular_files(folder: Path) -> Iterator[tuple[str, tuple[int, int]]]:
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with suppress(OSError):
                facts = path.lstat()
                if stat.S_ISREG(facts.st_mode):  # a link could lead to any file of the PC
                    yield path.relative_to(folder).as_posix(), (facts.st_size, facts.st_mtime_ns)
