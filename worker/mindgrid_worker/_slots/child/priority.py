"""Making this process, and all that it starts, give way to the PC's owner."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil


def give_way() -> None:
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
        if not _lower_session():
            threading.Thread(target=_keep_trying, daemon=True).start()


def _lower_session() -> bool:
    """Linux shares the CPU between sessions first, whatever the niceness of their processes."""
    try:
        Path("/proc/self/autogroup").write_text("19")
    except BlockingIOError:
        return False  # ordinary users get ten such changes a second
    except OSError:
        pass  # this kernel does not group by session
    return True


def _keep_trying() -> None:
    while not _lower_session():
        time.sleep(0.1)
