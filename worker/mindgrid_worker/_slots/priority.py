"""Making evaluations give way to the PC's owner."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil


def give_way() -> None:
    """Lower this process, and so all that it starts."""
    process = psutil.Process()
    if sys.platform == "win32":
        process.nice(psutil.IDLE_PRIORITY_CLASS)
        with suppress(psutil.Error, OSError):
            process.ionice(psutil.IOPRIO_VERYLOW)
    elif sys.platform == "darwin":
        import ctypes

        process.nice(20)
        disk, whole_process, throttle = 0, 0, 3
        ctypes.CDLL(None).setiopolicy_np(disk, whole_process, throttle)
    else:
        process.nice(19)
        with suppress(psutil.Error, OSError):
            process.ionice(psutil.IOPRIO_CLASS_IDLE)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # if memory runs out, we go first
        if not lower_session(process.pid):
            threading.Thread(target=_keep_trying, args=(process.pid,), daemon=True).start()


def lower_session(pid: int) -> bool:
    """Linux shares the CPU between sessions first, whatever the niceness of their processes."""
    group = Path(f"/proc/{pid}/autogroup")
    try:
        if not group.read_text().endswith(" 19\n"):
            group.write_text("19")
    except BlockingIOError:
        return False  # ordinary users get ten such changes a second
    except OSError:
        pass  # the process has ended, or this kernel does not group by session
    return True


def _keep_trying(pid: int) -> None:
    while not lower_session(pid):
        time.sleep(0.1)
