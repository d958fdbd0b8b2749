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


def environment() -> dict[str, str]:
    """The worker's environment without mindgrid's and Ray's settings, which hold their secrets."""
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_OURS)}
    entries = kept.pop("PYTHONPATH", "").split(os.pathsep)
    if wanted := [str(Path(entry).absolute()) for entry in entries if entry and not _inside_ray(Path(entry))]:
        kept["PYTHONPATH"] = os.pathsep.join(wanted)
    # Last, so that `python` in a command exists on every PC but never hides the PC's own.
    kept["PATH"] = os.pathsep.join([kept.get("PATH", os.defpath), str(Path(sys.executable).parent)])
    return kept | dict.fromkeys(_THREAD_COUNTS, "1")


def launch(
    module: str, *arguments: str, inherit: socket.socket | None = None, **options: Any
) -> subprocess.Popen[bytes]:
    """In a session of its own, out of reach of a Ctrl-C that is meant for the worker."""
    handles = [inherit.fileno()] if inherit else []
    if sys.platform == "win32":
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        options["startupinfo"] = subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})
        options["creationflags"] = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options |= {"pass_fds": handles, "start_new_session": True}
    return subprocess.Popen([sys.executable, "-P", "-m", module, *arguments], bufsize=0, **options)


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"ended with exit status {code if code < 256 else hex(code)}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _inside_ray(path: Path) -> bool:
    return any(folder.name == "ray" and (folder / "_private").is_dir() for folder in (path, *path.parents))
