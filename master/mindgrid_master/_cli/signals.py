"""Turns Ctrl-C, SIGTERM and a closed terminal into an orderly stop."""

import signal
import sys
import time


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

    def wait(self) -> None:
        while not self.made:
            time.sleep(0.1)

    def _make(self, *_: object) -> None:
        self.made = True
