"""A job file, with the files beside it that it names."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mindgrid._errors import JobError
from mindgrid._job import limits
from mindgrid._job.field_errors import wrong
from mindgrid._job.files import JobFile, check_distinct, check_totals, packed, safe_name, stored
from mindgrid._job.formats import read_document
from mindgrid._job.requirements import is_wheel
from mindgrid._job.spec import JobSpec, parse_job
from mindgrid._job.wording import nearest, shown, suggestion

_WILDCARDS = "*?["
SMALL_BYTES = limits.MEGABYTE


def load_job(path: str | os.PathLike[str], small_bytes: int = SMALL_BYTES) -> JobSpec:
    """Raises JobError."""
    path = Path(path)
    if not path.exists():
        raise JobError(f"there is no job file {path}{_hint(path)}")
    if path.is_dir():
        raise JobError(f"{path} is a folder; name the job file in it, such as job.toml")
    try:
        with path.open("rb") as file:
            data = file.read(limits.MAX_REQUEST_BYTES + 1)
    except OSError as error:
        raise JobError(f"the job file {path} cannot be read: {error.strerror}") from None
    if len(data) > limits.MAX_REQUEST_BYTES:
        raise JobError(f"{path} is over {limits.MAX_REQUEST_BYTES // limits.MEGABYTE} MB; is it a job file?")
    job = read_document(path.name, data)
    if isinstance(job, dict):
        job = with_files(
            {"name": path.stem[: limits.MAX_NAME_LENGTH].strip() or "job", **job}, path.parent, small_bytes
        )
    return parse_job(job)


def job_from_files(job_file: str, files: Mapping[str, bytes]) -> JobSpec:
    """As `load_job`, for uploaded files. It reads none but those: no name in a job can leave its folder."""
    try:
        check_totals(len(files), size := sum(map(len, files.values())), size)
        names = [safe_name(name) for name in files]
        check_distinct(names)
    except ValueError as error:
        raise wrong("files", str(error)) from None
    if job_file not in files:
        raise wrong("job_file", f"{shown(job_file)} is not among the files; {suggestion(job_file, files)}")
    with tempfile.TemporaryDirectory(prefix="mindgrid-upload-") as folder:
        for name, content in zip(names, files.values(), strict=True):
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(0o700)  # a browser does not say which file is a program
        return load_job(Path(folder, safe_name(job_file)), small_bytes=limits.MAX_ALL_FILES_BYTES)


def with_files(job: dict[str, Any], folder: Path, small_bytes: int = SMALL_BYTES) -> dict[str, Any]:
    """`job` with the files in `folder` that it lists, or that its other fields name.

    If they hold more than `small_bytes`, all but those that the master reads are given by their hashes.
    """
    listed = job.get("files") or []
    given = listed if isinstance(listed, dict) else {}
    patterns = [] if given else listed if isinstance(listed, list) else [listed]
    found = _Bundle(folder)
    for index, pattern in enumerate(patterns):
        found.add_matches(f"files[{index}]", pattern)
    for field, name, required in _implied_files(job):
        if name not in given and (required or (folder / name).is_file()):
            found.add(field, name)
    inside = read_by_the_master(job) if found.size > small_bytes else found.files.keys()
    return {**job, "files": {name: found.entry(name, inside=name in inside) for name in found.files} | given}


def read_by_the_master(job: dict[str, Any]) -> set[str]:
    return {name for _, name, required in _implied_files(job) if required}


def _implied_files(job: dict[str, Any]) -> Iterator[tuple[str, str, bool]]:
    """Field, name, and whether it must exist. What is malformed is left for `parse_job` to explain."""
    tables = {key: table for key, table in job.items() if isinstance(table, dict)}
    objective = tables.get("objective", {})
    python, command, templates = (objective.get(key) for key in ("python", "command", "templates"))
    named = [
        (f"{field}.csv", tables.get(field, {}).get("csv"), True)
        for field in ("warm_start", "initial_points", "observations")
    ]
    named.append(("objective.stdin", objective.get("stdin"), True))
    if isinstance(python, str) and python.rpartition(":")[0].lower().endswith(".py"):
        named.append(("objective.python", python.strip().rpartition(":")[0], True))
    if isinstance(command, list):
        for index, step in enumerate(command):
            for word in (
                word for word in (step if isinstance(step, list) else [step]) if isinstance(word, str)
            ):
                in_an_option = re.sub(r"^(?:[-/\w]+[=:]|@|-[A-Za-z])", "", word)  # as in --input=deck.txt
                named += [(f"objective.command[{index}]", name, False) for name in (word, in_an_option)]
    if isinstance(templates, list):
        named += [(f"objective.templates[{index}]", name, True) for index, name in enumerate(templates)]
    if isinstance(wanted := job.get("requirements"), list):
        named += [("requirements", name, False) for name in wanted if is_wheel(str(name))]
    for field, name, required in named:
        try:
            yield field, safe_name(name if isinstance(name, str) else ""), required
        except ValueError:
            continue


class _Bundle:
    def __init__(self, folder: Path) -> None:
        self.files: dict[str, str | None] = {}  # with the field that names each; None marks an empty folder
        self._folder = folder
        self.size = 0

    def add_matches(self, field: str, pattern: Any) -> None:
        if not isinstance(pattern, str):
            raise wrong(field, f'{shown(pattern)} must be a path, a folder or a glob, such as "data/*.csv"')
        relative = pattern.replace("\\", "/").rstrip("/") or pattern
        if relative != ".":
            try:
                safe_name(relative.translate(dict.fromkeys(map(ord, _WILDCARDS), "_")))
            except ValueError as error:
                raise wrong(field, str(error)) from None
        matches = [self._folder / relative]
        if not matches[0].exists() and any(sign in relative for sign in _WILDCARDS):
            matches = self._glob(field, relative)
        for match in matches:
            self._add_all(field, match, ())

    def _add_all(self, field: str, path: Path, above: tuple[Path, ...]) -> None:
        """A linked folder is sent as what it holds."""
        name = path.relative_to(self._folder).as_posix()
        if not path.is_dir():
            self.add(field, name)
            return
        if any(folder.is_relative_to(path.resolve()) for folder in above):
            raise wrong(field, f"{name!r} is a link to a folder that holds it; list the files in it instead")
        try:
            entries = sorted(entry for entry in path.iterdir() if not _is_clutter(entry.name))
            entries = [entry for entry in entries if not (entry / limits.RUN_STORE).is_dir()]
        except OSError as error:
            raise wrong(field, f"{name!r} cannot be read: {error.strerror}") from None
        if not entries:
            self.files[f"{name}/{limits.EMPTY_FOLDER_MARK}"] = None
        for entry in sorted(entries, key=Path.is_dir):
            self._add_all(field, entry, (*above, path.resolve()))

    def _glob(self, field: str, pattern: str) -> list[Path]:
        try:
            paths = sorted(self._folder.glob(_in_any_case(pattern)))
        except ValueError as error:
            raise wrong(field, f"{shown(pattern)} is not a glob: {error}") from None
        named = pattern.split("/")
        matches = [
            path
            for path in paths
            if not any(
                _is_clutter(part) and part not in named for part in path.relative_to(self._folder).parts
            )
        ]
        matches = [path for path in matches if not self._is_a_result(path)]
        if not matches:
            raise wrong(field, f"{shown(pattern)} matches nothing beside the job file; mend or remove it")
        return matches

    def _is_a_result(self, path: Path) -> bool:
        """Whether `mindgrid run` has written it."""
        inside = (each for each in (path, *path.parents) if self._folder in each.parents)
        return any((folder / limits.RUN_STORE).is_dir() for folder in inside)

    def add(self, field: str, name: str) -> None:
        if name in self.files:
            return
        path = self._folder / name
        try:
            if not path.is_file():
                raise ValueError(f"there is no file {name!r} beside the job file{_hint(path)}")
            self.size += path.stat().st_size
            check_totals(len(self.files) + 1, self.size)
            self.files[name] = field
        except OSError as error:
            raise wrong(field, f"{name!r} cannot be read: {error.strerror}") from None
        except ValueError as error:
            raise wrong(field, str(error)) from None

    def entry(self, name: str, *, inside: bool) -> dict[str, Any]:
        if (field := self.files[name]) is None:
            return packed(JobFile(b"")).model_dump()
        try:
            return file_entry(self._folder / name, inside=inside)
        except OSError as error:
            raise wrong(field, f"{name!r} cannot be read: {error.strerror}") from None


def _in_any_case(pattern: str) -> str:
    """A glob that matches on Linux what it matches on Windows."""
    return re.sub(
        r"(\[.*?\])|[A-Za-z]", lambda found: found[1] or f"[{found[0]}{found[0].swapcase()}]", pattern
    )


def _is_clutter(name: str) -> bool:
    """Hidden files are where secrets live, so one is sent only if it is named."""
    return name.startswith((".", "~$")) or name in ("__pycache__", "Thumbs.db", "desktop.ini")


def file_entry(path: Path, *, inside: bool) -> dict[str, Any]:
    # Windows has no executable bit, and any file may be the program that a Linux worker runs.
    executable = sys.platform == "win32" or bool(path.stat().st_mode & 0o100)
    file = packed(JobFile(path.read_bytes(), executable)) if inside else stored(path, executable=executable)
    return file.model_dump()


def _hint(path: Path) -> str:
    try:
        match = nearest(path.name, [entry.name for entry in path.parent.iterdir()])
    except OSError:
        match = None
    return f"; did you mean {match!r}?" if match else "; check the path"
