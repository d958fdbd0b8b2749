"""Turns Ctrl-C, SIGTERM, a closed terminal and the end of a scheduled task into an orderly stop."""

import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress


class StopRequest:
    """A plain flag, because a signal handler that takes a lock can deadlock its own thread."""

    def __init__(self) -> None:
        self.made = False
        numbers = [signal.SIGINT, signal.SIGTERM]
        if sys.platform == "win32":
            numbers.append(signal.SIGBREAK)
        elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        for number in numbers:
            signal.signal(number, self._make)

    def wait(self, as_long_as: Callable[[], bool] = lambda: True) -> None:
        task_runs = _scheduled_task()
        while not self.made and as_long_as():
            time.sleep(0.1)
            if not task_runs():
                self.made = True

    def _make(self, *_: object) -> None:
        self.made = True


def _scheduled_task() -> Callable[[], bool]:
    """Whether it still runs. The Task Scheduler ends only a task's first process, which is its console."""
    if sys.platform == "win32":
        import psutil

        with suppress(psutil.Error):
            for parent in psutil.Process().parents():
                if parent.name().lower() == "conhost.exe" and "--headless" in parent.cmdline():
                    return parent.is_running
    return lambda: True
