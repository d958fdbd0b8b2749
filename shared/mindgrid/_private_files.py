"""Folders and files that only their owner can read."""

import os
import sys
import tempfile
from pathlib import Path

from mindgrid import _windows
from mindgrid._errors import MindgridError


def private_folder(path: Path) -> Path:
    """Make the folder if need be. One that exists keeps its permissions: it may be a user's own."""
    try:
        if not path.is_dir():
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            _keep_others_out(path)
    except OSError as error:
        raise MindgridError(f"Cannot make the folder {path}: {error.strerror}. Choose another.") from None
    return path


def write_private(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a power cut leaves the old content or the new."""
    handle, name = tempfile.mkstemp(dir=private_folder(path.parent), prefix=f".{path.name}.")
    draft = Path(name)
    try:
        with os.fdopen(handle, "wb") as file:
            _keep_others_out(draft)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def touch_private(path: Path) -> None:
    """Make an empty private file, if there is none, for a library that will open it by name."""
    if not path.exists():
        path.touch(mode=0o600)
        _keep_others_out(path)


def _keep_others_out(path: Path) -> None:
    # Elsewhere the mode given at creation does this; Windows ignores it.
    if sys.platform == "win32":
        _windows.allow_only_this_user(path)


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
