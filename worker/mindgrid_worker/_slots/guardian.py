"""A small process that clears up after a pool which was killed outright.

Slots cannot do that themselves: they may be suspended, or stuck in the user's code.
"""

import shutil
import sys
from pathlib import Path


def clear_up(folder: Path, since: float = 0.0) -> None:
    """Kill the processes of the pool that had this folder, and remove it."""
    from mindgrid_worker._slots import tree

    tree.kill(lambda: tree.left_by(folder.name, since))
    remove_folder(folder)


def remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_dir():
        _make_writable(folder)
        shutil.rmtree(folder, ignore_errors=True)


def _make_writable(path: Path) -> None:
    try:
        if not path.is_symlink() and (path.is_dir() or sys.platform == "win32"):
            path.chmod(0o700)
            for inner in path.iterdir():
                _make_writable(inner)
    except OSError:
        pass  # still in use: it goes with the pool's folder


def main() -> None:
    sys.stdin.buffer.read()  # the pool holds the other end, and never writes
    import psutil

    clear_up(Path(sys.argv[1]), since=psutil.Process().create_time())


if __name__ == "__main__":
    main()
