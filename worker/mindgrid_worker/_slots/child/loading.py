"""Importing the user's function, and telling their faults from the PC's."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from difflib import get_close_matches
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from mindgrid_worker._slots.child.answers import CannotRun

OUR_CODE = str(Path(__file__).parent)
_LONGEST_TRACEBACK = 8000


def load_function(target: str, folder: Path) -> Callable[[Any], Any]:
    """`target` is `file.py:function`, in `folder`."""
    file, _, name = target.rpartition(":")
    if not (folder / file).is_file():
        raise CannotRun(f"{file} is not among the job's files", everywhere=True)
    try:
        found: Any = _import(folder / file, folder)
    except BaseException as error:
        # Other errors may depend on the PC: a licence, a share, a package's version.
        broken = isinstance(error, SyntaxError) and Path(error.filename or "").is_relative_to(folder)
        report = users_traceback(error, folder)
        raise CannotRun(f"importing {file} failed{remedy(error)}:\n{report}", everywhere=broken) from None
    for part in name.split("."):
        if not hasattr(found, part):
            nearest = get_close_matches(part, [key for key in dir(found) if not key.startswith("__")], n=1)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise CannotRun(f"{file} has no function {name!r}{hint}", everywhere=True)
        found = getattr(found, part)
    if not callable(found):
        raise CannotRun(f"{target} is a {type(found).__name__}, not a function", everywhere=True)
    function: Callable[[Any], Any] = found
    return function


def _import(path: Path, folder: Path) -> ModuleType:
    sys.argv = [path.name]
    root = path.parent
    while root != folder and (root / "__init__.py").is_file():
        root = root.parent
    sys.path[:0] = dict.fromkeys(map(str, (root, folder)))
    if root != path.parent:
        return importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
    # A file called `signal.py` or `random.py` must not replace a module that is in use.
    name = f"job_{path.stem}" if path.stem in sys.modules else path.stem
    loader = SourceFileLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def users_traceback(error: BaseException, folder: Path) -> str:
    """Without mindgrid's frames, and with the job's files named as the user knows them."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not _is_ours(frame.filename)]
    text = "".join(report.format()).replace(str(folder / "_")[:-1], "").rstrip()
    if len(text) > _LONGEST_TRACEBACK:
        half = _LONGEST_TRACEBACK // 2
        return f"{text[:half]}\n...\n{text[-half:]}"
    return text


def _is_ours(filename: str) -> bool:
    return filename.startswith((OUR_CODE, "<frozen importlib")) or filename == importlib.__file__


def is_missing_here(error: BaseException) -> bool:
    """Whether a call failed because this PC lacks a package, or a program that the function starts."""
    if isinstance(error, FileNotFoundError):
        *_, (innermost, _) = traceback.walk_tb(error.__traceback__)
        return innermost.f_globals.get("__name__") == "subprocess"
    return isinstance(error, ImportError)


def remedy(error: BaseException) -> str:
    """To go before a traceback, whose last line stays the error."""
    if not isinstance(error, ModuleNotFoundError) or not error.name:
        return ""
    return (
        f" (name the package that has {error.name} in the job's requirements, "
        "or if it is your own, list it in the job's files)"
    )
