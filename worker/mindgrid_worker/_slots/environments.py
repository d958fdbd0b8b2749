"""A Python environment for each set of requirements. It lies over the worker's own, and is built once."""

import hashlib
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
import venv
from collections.abc import Container
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mindgrid._errors import MindgridError
from mindgrid._job.requirements import is_wheel
from mindgrid._job.text import decode_text
from mindgrid._private_files import private_folder
from mindgrid_worker._slots.guardian import remove_folder
from mindgrid_worker._slots.launch import environment, launch
from mindgrid_worker._slots.tree import kill_family

SPARE_ENVIRONMENTS = 4  # kept for later jobs
_PIP_SECONDS = 3600.0
_READY = "ready"  # written last, and touched at each use


class Environments:
    """For one thread."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def python_for(self, requirements: list[str], files: Path, cancelled: threading.Event) -> Path:
        """`files` is the job's folder. Raises MindgridError with pip's reason, and OSError."""
        wheels = sorted(path for path in files.rglob("*") if path.suffix.lower() == ".whl")
        home = private_folder(self._folder).resolve() / _key(requirements, wheels)
        if not (home / _READY).exists():
            remove_folder(home)
            try:
                _create(home)
                _install(_python_of(home), requirements, files, wheels, cancelled)
            except BaseException:
                remove_folder(home)
                raise
        (home / _READY).touch()
        return _python_of(home)

    def trim(self, in_use: Container[Path | None]) -> None:
        spare = [home for home in self._folder.resolve().glob("*") if _python_of(home) not in in_use]
        whole = [home for home in spare if (home / _READY).exists()]
        whole.sort(key=lambda home: -(home / _READY).stat().st_mtime_ns)
        for home in set(spare) - set(whole[:SPARE_ENVIRONMENTS]):
            (home / _READY).unlink(missing_ok=True)
            remove_folder(home)


def _key(requirements: list[str], wheels: list[Path]) -> str:
    key = hashlib.sha256(ascii((sys.version, sys.prefix, sorted(requirements))).encode())
    for wheel in wheels:
        with wheel.open("rb") as file:
            key.update(hashlib.file_digest(file, "sha256").digest())
    return key.hexdigest()[:12]


def _python_of(home: Path) -> Path:
    return home / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def _create(home: Path) -> None:
    """The worker's packages follow the job's, so that a slot finds mindgrid and pip fetches no NumPy."""
    try:
        venv.create(home, symlinks=sys.platform != "win32", with_pip=find_spec("pip") is None)
    except (subprocess.CalledProcessError, SystemExit):  # Debian's venv exits if it has no ensurepip
        raise MindgridError("the worker's Python has no pip; install it there") from None
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    ours = [entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")]
    (packages / "worker.pth").write_text(f"import site; [*map(site.addsitedir, {ours!a})]\n")


def _install(
    python: Path, requirements: list[str], files: Path, wheels: list[Path], cancelled: threading.Event
) -> None:
    words = [f"--find-links={folder.as_uri()}" for folder in sorted({wheel.parent for wheel in wheels})]
    words += [str(files / each) if is_wheel(each) else each for each in requirements]
    # The job's own wheels first, so that a PC with no index does not wait for one.
    if wheels and _pip(python, ["--no-index", *words], cancelled) is None:
        return
    if (reason := _pip(python, words, cancelled)) is not None:
        raise MindgridError(f"pip could not install the job's requirements:\n{reason}")


def _pip(python: Path, words: list[str], cancelled: threading.Event) -> str | None:
    """Why it failed, if it did."""
    options = ["--quiet", "--no-input", "--no-cache-dir", "--disable-pip-version-check"]
    deadline = time.monotonic() + _PIP_SECONDS
    with tempfile.TemporaryFile() as output:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": subprocess.STDOUT}
        pip = launch("pip", "install", *options, *words, python=python, env=environment(python), **streams)
        while pip.poll() is None:
            if cancelled.wait(0.05) or time.monotonic() > deadline:
                kill_family(pip.pid)
                pip.wait()
                return f"it did not end in {_PIP_SECONDS:g} s"
        output.seek(max(0, output.seek(0, 2) - 2000))
        return decode_text(output.read()).strip() if pip.returncode else None
