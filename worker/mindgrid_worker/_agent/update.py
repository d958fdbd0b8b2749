"""A light installation follows its master: it installs the master's wheel, and starts again."""

import hashlib
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path, PurePosixPath
from typing import NoReturn

from mindgrid._errors import MindgridError
from mindgrid._job.text import decode_text
from mindgrid._protocol.joining import Release
from mindgrid_worker import _build as build
from mindgrid_worker._links.requests import MasterRequests
from mindgrid_worker._slots.launch import environment

log = logging.getLogger(__name__)

_TRIED = "MINDGRID_UPDATE_TRIED"  # kept over the restart, so that a failing update cannot loop
_PIP_SECONDS = 900


def is_due(release: Release) -> bool:
    """A full installation is somebody's own, and the light wheel would take the master out of it."""
    return build.is_light() and release.version not in (build.VERSION, os.environ.get(_TRIED))


def install(master: MasterRequests, release: Release) -> None:
    """Raises MindgridError with the reason; pip has then left the old version in place."""
    path, _, expected = release.wheel.partition("#sha256=")
    content = master.wheel(path)
    os.environ[_TRIED] = release.version
    if hashlib.sha256(content).hexdigest() != expected:
        raise MindgridError("the wheel that arrived does not have the hash that the master gave")
    try:
        with tempfile.TemporaryDirectory(prefix="mindgrid-update-") as folder:
            (wheel := Path(folder, PurePosixPath(path).name)).write_bytes(content)
            done = subprocess.run(
                [sys.executable, "-P", "-m", "pip", "install", "--quiet", "--no-input", str(wheel)],
                env=environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PIP_SECONDS,
                check=False,
            )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise MindgridError(str(error)) from None
    if done.returncode:
        raise MindgridError(f"pip says: {decode_text(done.stderr).strip()[-1000:]}")
    log.info("Updated to %s.", release.version)


def restart() -> NoReturn:
    command = [sys.executable, "-P", "-m", "mindgrid_worker", *sys.argv[1:]]
    if sys.platform == "win32":  # there exec would look like an exit to the console or the task
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)
