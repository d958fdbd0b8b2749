"""Starting the pool's own processes, with an environment that is fit for users' code."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

_OURS = ("MINDGRID_", "RAY_", "_RAY_", "SPT_NOENV", "PYTHONBREAKPOINT", "NOTIFY_SOCKET")
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def environment(python: Path | None = None, threads: int = 1) -> dict[str, str]:
    """The worker's environment without mindgrid's and Ray's settings, which hold their secrets.

    `python` is that of a job's own environment, if it has one.
    """
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_OURS)}
    entries = kept.pop("PYTHONPATH", "").split(os.pathsep)
    if wanted := [str(Path(entry).absolute()) for entry in entries if entry and not _inside_ray(Path(entry))]:
        kept["PYTHONPATH"] = os.pathsep.join(wanted)
    # The worker's comes late, so that `python` exists on every PC but never hides the PC's own.
    folders = [*kept.get("PATH", os.defpath).split(os.pathsep), str(Path(sys.executable).parent)]
    folders.sort(key=holds_store_stubs)
    kept["PATH"] = os.pathsep.join([str(python.parent), *folders] if python else folders)
    return kept | dict.fromkeys(_THREAD_COUNTS, str(threads))


def holds_store_stubs(folder: str | Path) -> bool:
    """There Windows has a `python` that only opens the Microsoft Store."""
    return Path(folder).name.lower() == "windowsapps"


def launch(
    module: str,
    *arguments: str,
    env: dict[str, str],
    python: Path | None = None,
    inherit: socket.socket | None = None,
    **options: Any,
) -> subprocess.Popen[bytes]:
    """In a session of its own, out of reach of a Ctrl-C that is meant for the worker."""
    program = str(python or sys.executable)
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        options |= {"stdin": subprocess.PIPE} if inherit else {}
        if python or sys.prefix != sys.base_prefix:
            # A venv's python.exe only starts the real one, whose id is needed to halt it.
            env, program = env | {"__PYVENV_LAUNCHER__": program}, getattr(sys, "_base_executable", program)
    else:
        options |= {"pass_fds": [inherit.fileno()] if inherit else [], "start_new_session": True}
        arguments += (str(inherit.fileno()),) if inherit else ()
    process = subprocess.Popen([program, "-P", "-m", module, *arguments], bufsize=0, env=env, **options)
    if sys.platform == "win32" and inherit and process.stdin:
        with process.stdin:
            process.stdin.write(inherit.share(process.pid))
    return process


def inherited_socket() -> socket.socket:
    """In a process that was launched with one."""
    if sys.platform == "win32":
        connection = socket.fromshare(sys.stdin.buffer.read())
    else:
        connection = socket.socket(fileno=int(sys.argv[1]))
    connection.set_inheritable(False)
    connection.setblocking(True)
    return connection


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"ended with exit status {code if code < 256 else hex(code)}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _inside_ray(path: Path) -> bool:
    return any(folder.name == "ray" and (folder / "_private").is_dir() for folder in (path, *path.parents))
