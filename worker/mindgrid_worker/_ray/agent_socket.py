"""The connection between a PC's agent and its actor, on loopback."""

import hmac
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from mindgrid_worker._ray import stream
from mindgrid_worker._ray.options import LOOPBACK

_GREETING_SECONDS = 10.0


class AgentSocket:
    def __init__(self, connection: socket.socket) -> None:
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection
        self._sending = threading.Lock()

    @classmethod
    def dial(cls, port: int, secret: bytes) -> Self:
        connection = socket.create_connection((LOOPBACK, port))
        connection.sendall(secret)
        return cls(connection)

    @classmethod
    def accept(cls, listener: socket.socket, secret: bytes) -> Self | None:
        """Any user of the PC can connect, so nothing is unpickled from one that lacks the secret."""
        with suppress(OSError):
            connection, _ = listener.accept()
            with connection:
                connection.settimeout(_GREETING_SECONDS)
                if hmac.compare_digest(connection.recv(len(secret)), secret):
                    return cls(connection.dup())
        return None

    def send(self, messages: list[Any]) -> None:
        packed = stream.pack(messages)
        with self._sending, suppress(OSError):  # the other end has gone, which ends `listen`
            self._connection.sendall(packed)

    def listen(self, deliver: Callable[[list[Any]], None]) -> None:
        """Until the other end has gone."""
        incoming = stream.Unpacker()
        with self._connection, suppress(OSError):
            while piece := self._connection.recv(1 << 16):
                if messages := incoming.feed(piece):
                    deliver(messages)
