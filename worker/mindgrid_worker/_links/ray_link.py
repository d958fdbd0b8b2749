"""A PC as a Ray node. The master dials its actor, which hosts its subpopulations and carries its messages."""

import secrets
import socket
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from mindgrid._protocol.joining import Credentials
from mindgrid._protocol.routing import Send
from mindgrid_worker._host.opening import open_pc_runner
from mindgrid_worker._ray.agent_socket import AgentSocket
from mindgrid_worker._ray.node import RayNode, stand_by
from mindgrid_worker._ray.options import LOOPBACK

_LOOK_SECONDS = 0.5


class RayLink:
    """For one session. Raises OSError if the node cannot start."""

    def __init__(
        self,
        address: str,
        flags: list[str],
        credentials: Credentials,
        data_dir: Path,
        connected: Callable[[Send], AbstractContextManager[Send]],
    ) -> None:
        self._connected = connected
        self._secret = secrets.token_bytes(32)
        self._closed = False
        self._listener = socket.create_server((LOOPBACK, 0))
        self._listener.settimeout(_LOOK_SECONDS)
        runner = partial(open_pc_runner, data_dir, self._listener.getsockname()[1], self._secret)
        try:
            self._node = RayNode(address, flags, credentials, stand_by, runner)
        except OSError:
            self._listener.close()
            raise
        self._thread = threading.Thread(target=self._carry, name="actor-socket", daemon=True)
        self._thread.start()

    def trouble(self) -> str | None:
        """Call this often."""
        if not self._node.alive:
            return f"its Ray node ended: {self._node.last_words()}"
        self._node.look_after()
        return None

    def close(self) -> None:
        self._closed = True
        self._node.stop()
        self._thread.join(timeout=15)
        self._listener.close()

    def _carry(self) -> None:
        while not self._closed:
            if actor := AgentSocket.accept(self._listener, self._secret):
                with self._connected(actor.send) as deliver:
                    actor.listen(deliver)
                return
