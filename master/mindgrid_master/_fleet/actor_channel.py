"""The driver's end of the channel to one actor. It knows nothing of Ray, threads or the clock."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from mindgrid_worker._ray import stream
from mindgrid_worker._ray.options import MAX_CALL_BYTES

# One call that the actor holds, and one that relieves it. Whatever is sent meanwhile goes as a batch.
MAX_CALLS = 2
# The master answers most messages at once. Waiting for that answer halves the number of calls.
LINGER_SECONDS = 0.015


class ActorChannel:
    """`call(number, piece)` starts the actor's `exchange`."""

    def __init__(self, call: Callable[[int, bytes], Future[bytes]]) -> None:
        self._call = call
        self._calls: deque[Future[bytes]] = deque()
        self._number = 0
        self._outgoing = bytearray()
        self._poll_at = 0.0

    @property
    def due(self) -> float | None:
        """When `pump` must be called even if nothing happens."""
        return None if self._calls else self._poll_at

    def send(self, packed: bytes) -> None:
        self._outgoing += packed

    def replies(self, now: float) -> list[bytes]:
        """Those that have come, in order. Raises what a call raised."""
        replies = []
        while self._calls and self._calls[0].done():
            reply = self._calls.popleft().result()
            replies.append(reply)
            self._poll_at = now + (LINGER_SECONDS if 0 < len(reply) < MAX_CALL_BYTES else 0)
        return replies

    def pump(self, now: float) -> None:
        while len(self._calls) < MAX_CALLS and (self._outgoing or (not self._calls and now >= self._poll_at)):
            self._calls.append(self._call(self._number, stream.take(self._outgoing, MAX_CALL_BYTES)))
            self._number += 1
