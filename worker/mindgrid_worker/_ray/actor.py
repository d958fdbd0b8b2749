"""A node's one Ray actor: a shell that passes messages between the master and the node's runner."""

import os
import pickle
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, Protocol, TypeAlias

from mindgrid_worker._ray import stream
from mindgrid_worker._ray.node import ACTOR_FILE, FOLDER_VARIABLE
from mindgrid_worker._ray.options import MAX_CALL_BYTES
from mindgrid_worker._ray.silence import Silence

HOLD_SECONDS = 1.0
# Longer than the master's own deadline, so that a master which merely stalled keeps its PCs.
ABANDONED_SECONDS = 30.0
_LOOK_SECONDS = 0.5


class Runner(Protocol):
    @property
    def alive(self) -> bool: ...

    def deliver(self, messages: list[Any]) -> None: ...


OpenRunner: TypeAlias = Callable[[Callable[[list[Any]], None]], Runner]


class Mailbox:
    """One call carries both directions, which takes half the time and CPU of a call for each.

    A call delivers its bytes and is then held until there are bytes to take back, a newer call relieves
    it, or `hold` seconds have passed. Calls are numbered from 0, since threads may start them out of turn.
    """

    def __init__(self, open_runner: OpenRunner, hold: float = HOLD_SECONDS) -> None:
        self._hold = hold
        self._changed = threading.Condition()
        self._outgoing = bytearray()
        self._incoming = stream.Unpacker()
        self._turn = 0
        self.runner = open_runner(self._emit)

    def exchange(self, number: int, piece: bytes) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._turn == number)
        try:
            if messages := self._incoming.feed(piece):
                self.runner.deliver(messages)
        finally:
            with self._changed:
                self._turn += 1
                self._changed.notify_all()
        return self._reply(number)

    def _reply(self, number: int) -> bytes:
        def relieved() -> bool:
            return self._turn > number + 1

        with self._changed:
            # The first call comes straight back, to say that the actor is up.
            self._changed.wait_for(lambda: self._outgoing or relieved(), self._hold if number else 0)
            return b"" if relieved() else stream.take(self._outgoing, MAX_CALL_BYTES)

    def _emit(self, messages: list[Any]) -> None:
        packed = stream.pack(messages)
        with self._changed:
            self._outgoing += packed
            self._changed.notify_all()


class HostActor:
    def __init__(self) -> None:
        open_runner = pickle.loads(Path(os.environ[FOLDER_VARIABLE], ACTOR_FILE).read_bytes())
        self._mailbox = Mailbox(open_runner)
        self._silence = Silence()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def exchange(self, number: int, piece: bytes) -> bytes:
        self._silence.end()
        reply = self._mailbox.exchange(number, piece)
        if not reply and not self._mailbox.runner.alive:
            raise RuntimeError("its runner has stopped")
        return reply

    def _watch(self) -> NoReturn:
        """Stop searching once the master has gone."""
        while self._silence.seconds() <= ABANDONED_SECONDS:
            time.sleep(_LOOK_SECONDS)
        os._exit(0)
