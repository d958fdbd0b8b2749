"""Who this PC is, whatever its name and address."""

import json
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mindgrid._errors import MindgridError
from mindgrid._private_files import private_folder, write_private

_FORMAT = 1


class Identity:
    """The worker's id, and the name that it was given when another PC had the one that it asked for."""

    def __init__(self, data_dir: Path, asked: str) -> None:
        self._file = data_dir / "identity.json"
        self._asked = asked
        stored = self._read()
        self.id: str = stored.get("id") or secrets.token_hex(8)
        self.name: str = stored.get("name", asked) if stored.get("asked") == asked else asked
        if not stored:
            self._write()

    def rename(self, name: str) -> None:
        if name != self.name:
            self.name = name
            self._write()

    def _read(self) -> dict[str, str]:
        # Nothing in it is precious, so a damaged one is replaced.
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._file.read_bytes())
            if re.fullmatch(r"[0-9a-f]{16}", stored["id"]):
                return {key: str(stored[key]) for key in ("id", "asked", "name")}
        return {}

    def _write(self) -> None:
        with suppress(OSError):
            content = {"format": _FORMAT, "id": self.id, "asked": self._asked, "name": self.name}
            write_private(self._file, json.dumps(content))


@contextmanager
def sole_use(data_dir: Path) -> Iterator[None]:
    lock = FileLock(private_folder(data_dir) / "worker.lock")
    try:
        lock.acquire(timeout=15 if sys.platform == "win32" else 1)  # there an ended task is not waited for
    except Timeout:
        raise MindgridError(
            f"Another worker is using {data_dir}. Stop it, or give this one its own --data-dir."
        ) from None
    except OSError as error:
        raise MindgridError(
            f"Cannot write in {data_dir}: {error.strerror}. Give another --data-dir."
        ) from None
    try:
        yield
    finally:
        lock.release()
