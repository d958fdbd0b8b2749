"""The pool's processes: starting, listening to, suspending and ending them."""

import itertools
import secrets
import selectors
import socket
import subprocess
import sys
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import psutil

from mindgrid._private_files import private_folder
from mindgrid_worker._slots import guardian, tree
from mindgrid_worker._slots.launch import environment, launch
from mindgrid_worker._slots.priority import lower_session
from mindgrid_worker._slots.slot import Slot

_SESSIONS_SECONDS = 2.0
_MOST_DYING = 4
_READ, _WRITE = selectors.EVENT_READ, selectors.EVENT_WRITE


class Processes:
    """Owns `folder`: whatever an earlier pool left there, files or processes, is cleared away."""

    def __init__(self, folder: Path) -> None:
        self.slots: list[Slot] = []
        folder = private_folder(folder).resolve()
        self._janitor = ThreadPoolExecutor(1, "mindgrid-janitor")
        self._killer = ThreadPoolExecutor(1, "mindgrid-killer")  # apart, since removing files can take long
        self._doomed: deque[Slot] = deque()
        self._killing: deque[Future[None]] = deque(maxlen=_MOST_DYING)
        for earlier in folder.glob("pool-" + "[0-9a-f]" * 12):
            self._janitor.submit(guardian.clear_up, earlier)
        self._folder = private_folder(folder / f"pool-{secrets.token_hex(6)}")
        self._numbers = itertools.count(1)
        self._guardian = launch(
            guardian.__name__, str(self._folder), stdin=subprocess.PIPE, env=environment()
        )
        self._selector = selectors.DefaultSelector()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._selector.register(self._bell, _READ)
        self._stopped: set[psutil.Process] = set()
        self._suspended_at: float | None = None
        self._sessions_due = 0.0

    @property
    def suspended(self) -> bool:
        return self._suspended_at is not None

    def new_folder(self, kind: str) -> Path:
        return self._folder / f"{kind}-{next(self._numbers)}"

    def remove_folder(self, folder: Path) -> None:
        self._janitor.submit(guardian.remove_folder, folder)

    def add(self, python: Path | None = None, threads: int = 1) -> Slot:
        """Waits if slots are ended faster than they die, as with many short jobs."""
        if len(self._killing) == _MOST_DYING:
            wait([self._killing[0]])
        folder = self.new_folder("slot")
        try:
            slot = Slot(folder, python, threads)
        except OSError:
            self.remove_folder(folder)
            raise
        self._selector.register(slot.channel.socket, _READ, slot)
        self.slots.append(slot)
        return slot

    def lose(self, slot: Slot) -> None:
        """Stop listening to a slot."""
        if slot.lost_at is None:
            slot.lost_at = time.monotonic()
            self._selector.unregister(slot.channel.socket)

    def end(self, slot: Slot) -> None:
        tree.halt_group(slot.pid)
        self.lose(slot)
        self.slots.remove(slot)
        self._doomed.append(slot)
        self._killing.append(self._killer.submit(self._kill_doomed))

    def _kill_doomed(self) -> None:
        """All at once, since looking through the PC's processes is the slow part."""
        if slots := [self._doomed.popleft() for _ in range(len(self._doomed))]:
            tree.kill(lambda: tree.processes_of({slot.mark: slot.pid for slot in slots}))
        for slot in slots:
            slot.destroy()
            self.remove_folder(slot.folder)

    def finish_sending(self, slot: Slot) -> None:
        """What the socket could not take at once is sent while listening."""
        if not slot.channel.flushed and slot.lost_at is None:
            self._selector.modify(slot.channel.socket, _READ | _WRITE, slot)

    def listen(self, timeout: float) -> tuple[list[Slot], bool]:
        """The slots that have something to say, and whether somebody rang."""
        speaking, rang = [], False
        for key, events in self._selector.select(timeout):
            slot: Slot | None = key.data
            if slot is None:
                rang = bool(self._bell.recv(4096))
                continue
            if events & _WRITE:
                slot.channel.flush()
                if slot.channel.flushed:
                    self._selector.modify(slot.channel.socket, _READ, slot)
            if events & _READ:
                speaking.append(slot)
        return speaking, rang

    def ring(self) -> None:
        with suppress(OSError):  # full, so it is ringing already; or closed
            self._ringer.send(b"!")

    def lower_new_sessions(self) -> None:
        """A program that starts a session of its own would get a full share of the CPU again."""
        now = time.monotonic()
        if sys.platform == "linux" and now >= self._sessions_due:
            self._sessions_due = now + _SESSIONS_SECONDS
            if marks := {slot.mark: slot.pid for slot in self.slots if slot.task and slot.ready}:
                self._janitor.submit(lambda: [lower_session(each.pid) for each in tree.processes_of(marks)])

    def suspend(self) -> None:
        if not self.suspended:
            marks = {slot.mark: slot.pid for slot in self.slots}
            self._stopped = tree.suspend(lambda: tree.processes_of(marks))
            self._suspended_at = time.perf_counter()

    def resume(self) -> None:
        if self._suspended_at is None:
            return
        for slot in self.slots:
            slot.logbook.add_pause(time.perf_counter() - self._suspended_at)
        tree.resume(self._stopped)
        self._stopped, self._suspended_at = set(), None

    def close(self) -> None:
        for slot in list(self.slots):
            self.end(slot)
        self._killer.shutdown()
        self._janitor.shutdown()
        guardian.remove_folder(self._folder)
        self._guardian.kill()
        self._guardian.communicate()
        self._selector.close()
        self._bell.close()
        self._ringer.close()
