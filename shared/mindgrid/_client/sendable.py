"""Turns a job as a Python program has it into the JSON that a master takes."""

import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from mindgrid._client.connection import Connection
from mindgrid._client.uploads import upload_files
from mindgrid._job.field_errors import FieldErrors, wrong
from mindgrid._job.files import JobFile, packed, safe_name
from mindgrid._job.jobfile import SMALL_BYTES, file_entry, load_job, read_by_the_master, with_files
from mindgrid._job.spec import parse_job

_NAME = "sent_objective"
_LOADER = """\
import pathlib, pickle, sys

if sys.version_info[:2] != {version}:
    raise RuntimeError(
        "The objective was sent as a function from Python %d.%d, but this worker runs %d.%d. "
        "Put it in a file, and send that." % (*{version}, *sys.version_info[:2])
    )
objective = pickle.loads(pathlib.Path(__file__).with_suffix(".pickle").read_bytes())
"""
_pickling = threading.Lock()  # cloudpickle's list of modules is shared by all threads


def sendable(job: Mapping[str, Any] | str | os.PathLike[str], connection: Connection) -> dict[str, Any]:
    """Large files are sent at once."""
    path_of: Callable[[str], Path]
    if isinstance(job, str | os.PathLike):
        spec, path_of = load_job(Path(job)), Path(job).parent.joinpath
    else:
        spec = parse_job(_with_function(_with_contents(job)) if isinstance(job, Mapping) else job)
        path_of = partial(_path_in, job)
    data = spec.model_dump(mode="json")
    upload_files(connection, data, path_of)
    return data


def _path_in(job: Any, name: str) -> Path:
    files = job.get("files") if isinstance(job, Mapping) else None
    if not isinstance(files, Mapping):
        return Path(name)
    given = files[name] if name in files else next(files[key] for key in files if safe_name(str(key)) == name)
    return Path(given if isinstance(given, os.PathLike) else name)


def _with_function(job: Mapping[str, Any]) -> Mapping[str, Any]:
    """A function given as the objective travels as two of the job's files."""
    objective = job.get("objective")
    table = objective if isinstance(objective, Mapping) else {"python": objective}
    function, files = table.get("python"), job["files"]
    if not callable(function):
        return job
    loader = _LOADER.format(version=tuple(sys.version_info[:2]))
    sent = {f"{_NAME}.py": loader, f"{_NAME}.pickle": _file(_NAME, _pickled(function))}
    return {**job, "objective": {**table, "python": f"{_NAME}.py:objective"}, "files": {**files, **sent}}


def _with_contents(job: Mapping[str, Any]) -> Mapping[str, Any]:
    """A table of files is complete. Without one, the job is read like a job file in the current folder."""
    files = job.get("files")
    if isinstance(files, Mapping):
        paths = [Path(each) for each in files.values() if isinstance(each, os.PathLike)]
        small = sum(path.stat().st_size for path in paths if path.is_file()) <= SMALL_BYTES
        inside = files.keys() if small else read_by_the_master(dict(job))
        return {**job, "files": {name: _file(name, each, name in inside) for name, each in files.items()}}
    if isinstance(files, list | tuple):
        files = [os.fspath(path) if isinstance(path, os.PathLike) else path for path in files]
    try:
        return with_files({**job, "files": files}, Path())
    except FieldErrors as error:
        here = "in the current folder"
        problems = [(field, text.replace("beside the job file", here)) for field, text in error.problems]
        raise FieldErrors(problems) from None


def _file(name: str, content: Any, inside: bool = False) -> Any:
    if isinstance(content, bytes):
        return packed(JobFile(content)).model_dump()
    if not isinstance(content, os.PathLike):
        return content
    try:
        return file_entry(Path(content), inside=inside)
    except OSError as error:
        raise wrong(f"files.{name}", f"cannot read {content}: {error.strerror}") from None


def _pickled(function: Callable[..., Any]) -> bytes:
    """With the code that it uses from the caller's own modules, which the workers do not have."""
    with _pickling:
        already = cloudpickle.list_registry_pickle_by_value()
        own = [
            module
            for name, module in list(sys.modules.items())
            if name not in already and _is_own(name, module)
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:
            raise wrong(
                "objective",
                f"the function uses something that cannot be sent to other PCs ({error}); "
                'put it in a file and write {"python": "model.py:cost"}, or use mindgrid.minimize()',
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: object) -> bool:
    # From its dict, because a lazy module imports things when asked for an attribute.
    about = vars(module) if isinstance(module, ModuleType) else {}
    file = Path(about.get("__file__") or "")
    installed = {"site-packages", "dist-packages"} & set(file.parts) or name.startswith("mindgrid")
    if installed or file.suffix != ".py" or about["__name__"] != name:
        return False
    return not file.is_relative_to(sysconfig.get_path("stdlib"))
