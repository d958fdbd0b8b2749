"""A copy of a data folder, safe to make while its master runs."""

import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from mindgrid._errors import JobError, MindgridError
from mindgrid._private_files import private_folder, touch_private, write_private
from mindgrid_master._store.database import CONTENTS_FOLDER, FILE_NAME

# With these, clients and workers accept a master that is started on the copy.
_IDENTITY = ("*.token", "tls/*")


def back_up(data_dir: Path, target: Path) -> None:
    """`target` becomes a data folder. It appears only once it is whole."""
    if not (data_dir / FILE_NAME).is_file():
        raise JobError(f"{data_dir} holds no store. Give the master's folder with --data-dir.")
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise JobError(f"{target} is already there. Name a new folder for the backup.")
    try:
        with tempfile.TemporaryDirectory(dir=private_folder(target.parent), prefix=".backup-") as scratch:
            draft = private_folder(Path(scratch) / "data")
            _copy_store(data_dir / FILE_NAME, draft / FILE_NAME)
            _copy_contents(data_dir / CONTENTS_FOLDER, draft / CONTENTS_FOLDER)
            for pattern in _IDENTITY:
                for file in filter(Path.is_file, data_dir.glob(pattern)):
                    write_private(draft / file.relative_to(data_dir), file.read_bytes())
            if target.exists():
                target.rmdir()
            draft.rename(target)
    except (OSError, sqlite3.Error) as error:
        raise MindgridError(f"Cannot back up {data_dir} to {target}: {error}.") from None


def _copy_store(source: Path, target: Path) -> None:
    touch_private(target)
    with closing(sqlite3.connect(source, timeout=30)) as live, closing(sqlite3.connect(target)) as copy:
        live.backup(copy)  # in one step, from one snapshot; the master goes on writing meanwhile


def _copy_contents(source: Path, target: Path) -> None:
    for file in source.glob("[0-9a-f]" * 64):
        with suppress(FileNotFoundError):  # its job was deleted meanwhile
            shutil.copy(file, private_folder(target))
