"""A slot copies a large file once, and again only after an evaluation has changed it."""

import shutil
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from mindgrid_worker._slots.child.archive import Snapshot

_WORTH_MOVING_BYTES = 2**15
_WORTH_WATCHING_BYTES = 2**20  # a function's calls may be too short to look at many files after each


class MovedFiles:
    """For a command. Moved and not linked, since some programs refuse a file that has two names."""

    def __init__(self, files: Path, given: Snapshot, shelf: Path) -> None:
        large = [name for name, (size, _) in given.items() if size >= _WORTH_MOVING_BYTES]
        self._files = files
        self._places = {name: shelf / str(number) for number, name in enumerate(large)}
        shelf.mkdir(exist_ok=True)

    def place(self, source: str, target: str) -> None:
        """A `copy_function` for `shutil.copytree`."""
        if shelved := self._places.get(Path(source).relative_to(self._files).as_posix()):
            with suppress(OSError):
                shelved.rename(target)
                return
        shutil.copy2(source, target)

    def take_back(self, folder: Path) -> None:
        for name, shelved in self._places.items():
            with suppress(OSError):
                if _is_unchanged(folder / name, self._files / name):
                    (folder / name).rename(shelved)


class WatchedFiles:
    """For a Python function, whose calls share a folder. What its import has changed is its own affair."""

    def __init__(self, files: Path, given: Snapshot, folder: Path) -> None:
        large = [name for name, (size, _) in given.items() if size >= _WORTH_WATCHING_BYTES]
        pairs = {name: (folder / name, files / name) for name in large}
        self.pairs = {name: pair for name, pair in pairs.items() if _is_unchanged(*pair)}

    def restore(self, results: Container[str]) -> None:
        for name, (copy, original) in self.pairs.items():
            if name not in results and not _is_unchanged(copy, original):
                with suppress(OSError):  # Windows refuses while the function has it open
                    copy.unlink(missing_ok=True)
                    shutil.copy2(original, copy)


def _is_unchanged(copy: Path, original: Path) -> bool:
    try:
        ours, theirs = copy.lstat(), original.stat()
    except OSError:
        return False
    return (ours.st_size, ours.st_mtime_ns, ours.st_mode) == (
        theirs.st_size,
        theirs.st_mtime_ns,
        theirs.st_mode,
    )
