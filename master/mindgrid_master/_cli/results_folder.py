"""The folder in which `mindgrid run` keeps a job's results, and the store from which it can go on."""

import itertools
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mindgrid._errors import JobError
from mindgrid._job.limits import RUN_STORE
from mindgrid_master._cli.connection import job_path

if TYPE_CHECKING:
    from mindgrid_master._cli.private_grid import PrivateGrid


def new_folder(job_name: str, chosen: Path | None) -> Path:
    """Never one that holds an earlier run."""
    if chosen is not None and (chosen / RUN_STORE).exists():
        raise JobError(
            f"{chosen} holds an earlier run. Add --resume to go on with it, or name another folder."
        )
    if chosen is not None and chosen.exists() and (chosen.is_file() or any(chosen.iterdir())):
        raise JobError(f"--results is {chosen}, which is in use. Name a new or an empty folder.")
    for number in itertools.count(_latest_number(job_name) + 1):
        folder = chosen or _default(job_name, number)
        try:
            folder.mkdir(parents=True, exist_ok=chosen is not None)
            return folder
        except OSError as error:
            if chosen is not None:
                raise JobError(f"--results is {chosen}, which cannot be made: {error.strerror}.") from None
            if not isinstance(error, FileExistsError):
                break
    return Path(tempfile.mkdtemp(prefix=f"{_default(job_name, 1)}-"))


def earlier_folder(job_name: str, chosen: Path | None) -> Path:
    folder = chosen or _default(job_name, _latest_number(job_name))
    if not (folder / RUN_STORE).is_dir():
        raise JobError(
            f"There is no run to resume in {folder}. Name its folder with --results, or leave out --resume."
        )
    return folder


def discard(folder: Path) -> None:
    """A new folder whose job never began."""
    shutil.rmtree(folder / RUN_STORE, ignore_errors=True)
    with suppress(OSError):
        folder.rmdir()


def save_results(grid: "PrivateGrid", job_id: str, folder: Path) -> None:
    path = job_path(job_id)
    grid.connection.save(f"{path}/evaluations.csv", folder / "evaluations.csv")
    grid.connection.save(path, folder / "result.json")
    grid.connection.save(f"{path}/report.html", folder / "report.html")
    store = grid.services.store
    if store.spec(job_id).goals:
        grid.connection.save(f"{path}/front.csv", folder / "front.csv")
    if best := store.best_files(job_id):
        (folder / "best.zip").write_bytes(best)
    for number in store.ids_with_files(job_id):
        (folder / "files").mkdir(exist_ok=True)
        (folder / "files" / f"{number}.zip").write_bytes(store.kept_files(job_id, number))


def _default(job_name: str, number: int) -> Path:
    stem = "-".join(re.findall(r"\w+", job_name))[:40] or "job"
    return Path(f"{stem}-results" + f"-{number}" * (number > 1))


def _latest_number(job_name: str) -> int:
    first = _default(job_name, 1).name
    found = (re.fullmatch(r"(?:-(\d+))?", path.name.removeprefix(first)) for path in Path().glob(f"{first}*"))
    return max((int(each[1] or 1) for each in found if each), default=0)
