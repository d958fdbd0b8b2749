"""Messages as a stream of bytes, which calls can carry in pieces of any size."""

import pickle
import struct
from typing import Any

_LENGTH = struct.Struct("!Q")


def pack(messages: list[Any]) -> bytes:
    body = pickle.dumps(messages, protocol=pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


def take(buffer: bytearray, limit: int) -> bytes:
    """Remove at most `limit` bytes from the front."""
    piece = bytes(buffer[:limit])
    del buffer[:limit]
    return piece


class Unpacker:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, piece: bytes) -> list[Any]:
        """The messages that this piece completes."""
        self._buffer += piece
        messages: list[Any] = []
        while len(self._buffer) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._buffer)[0]
            if len(self._buffer) < end:
                break
            messages += pickle.loads(self._buffer[_LENGTH.size : end])
            del self._buffer[:end]
        return messages
