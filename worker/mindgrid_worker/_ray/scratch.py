"""A node's temporary folder: private, short enough for the names of sockets, and not left behind."""

import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mindgrid import _windows

_PREFIX = "mindgrid-ray-"
_LONGEST_BASE = 15  # a socket's path has at most 103 bytes, and Ray adds 64


class Scratch:
    """Its owner holds a lock in it. One whose lock is free was left by a power cut, and is swept away."""

    def __init__(self) -> None:
        base = _base()
        sweep(base)
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=base))
        if sys.platform == "win32":
            _windows.allow_only_this_user(self.path)
        self._lock = FileLock(self.path / "lock", thread_local=False)
        self._lock.acquire()
        (self.path / "claimed").touch()

    def remove(self) -> None:
        self._lock.release()
        shutil.rmtree(self.path, ignore_errors=True)


def sweep(base: Path) -> None:
    for folder in base.glob(f"{_PREFIX}*"):
        with suppress(OSError, Timeout):
            if _is_ours(folder) and (folder / "claimed").exists():
                FileLock(folder / "lock").acquire(blocking=False).lock.release()
                shutil.rmtree(folder, ignore_errors=True)


def _is_ours(folder: Path) -> bool:
    return not folder.is_symlink() and (sys.platform == "win32" or folder.stat().st_uid == os.getuid())


def _base() -> Path:
    usual = tempfile.gettempdir()
    if sys.platform != "win32":
        return Path(usual if len(os.fsencode(usual)) <= _LONGEST_BASE else "/tmp")
    # Every user may make a folder in the last two.
    places = [in_ascii(usual), *(os.environ.get(name, "") for name in ("PROGRAMDATA", "PUBLIC"))]
    return Path(next((place for place in places if place.isascii() and Path(place).is_absolute()), usual))


def in_ascii(path: str) -> str:
    """If it can be: on Windows, Ray's programs misread any other letter."""
    if sys.platform == "win32" and not path.isascii():
        return _windows.short_name(path)
    return path
