"""Whole messages over a socket between the pool and one of its slots."""

import pickle
import socket
import struct
from collections import deque
from typing import Any

_LENGTH = struct.Struct("!Q")
_CHUNK = 1 << 16


class Channel:
    """On a socket that does not block, what cannot be sent yet waits for `flush`."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._received = bytearray()
        self._unsent: deque[memoryview] = deque()

    @property
    def flushed(self) -> bool:
        return not self._unsent

    def send(self, message: object) -> None:
        body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._unsent.append(memoryview(_LENGTH.pack(len(body)) + body))
        self.flush()

    def flush(self) -> None:
        try:
            while self._unsent:
                rest = self._unsent[0][self.socket.send(self._unsent[0]) :]
                if rest:
                    self._unsent[0] = rest
                else:
                    self._unsent.popleft()
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()  # the other end has gone, which `receive` reports

    def receive(self) -> list[Any]:
        """The messages that one read completes. EOFError once the other end has gone."""
        try:
            chunk = self.socket.recv(_CHUNK)
        except BlockingIOError:
            raise  # nothing yet, which is no end
        except OSError:
            chunk = b""
        if not chunk:
            raise EOFError
        self._received += chunk
        messages = []
        while len(self._received) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._received)[0]
            if len(self._received) < end:
                break
            messages.append(pickle.loads(self._received[_LENGTH.size : end]))
            del self._received[:end]
        return messages
