"""Turns Ctrl-C, SIGTERM and a closed terminal into an orderly stop."""

import signal
import sys
import time
from collections.abc import Callable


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
        while not self.made and as_long_as():
            time.sleep(0.1)

    def _make(self, *_: object) -> None:
        self.made = True
