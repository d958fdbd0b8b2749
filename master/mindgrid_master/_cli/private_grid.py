"""A master and a worker in this process, for one run."""

import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mindgrid._client.connection import Connection
from mindgrid._errors import MindgridError
from mindgrid_master._api.context import Services
from mindgrid_master._api.listening import url_on_this_pc
from mindgrid_master._server import running_master
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._agent.agent import run_worker
from mindgrid_worker._settings import WorkerSettings

START_SECONDS = 300
LOG_LINES_SHOWN = 15
# The PC's owner asked for this run, so no rule for lending the PC holds it back.
_NO_POLICY = {"on_battery": True, "low_priority": False}


@dataclass(frozen=True)
class PrivateGrid:
    connection: Connection
    token: str
    services: Services
    worker: Future[bool]
    log_file: Path
    started: float

    def wait_until_ready(self, seconds: float) -> bool:
        time.sleep(seconds)
        self.check()
        if any(node["state"] in ("ready", "busy") for node in self.services.engine.nodes()):
            return True
        if time.monotonic() - self.started > START_SECONDS:
            raise self._broken(f"The worker did not start in {START_SECONDS} s.")
        return False

    def check(self) -> None:
        """Raises if a part has died, which would leave the job waiting for ever."""
        if self.worker.done():
            raise self._broken(f"The worker stopped: {self.worker.exception()}")
        if not self.services.engine.healthy:
            raise self._broken("The scheduler stopped.")

    def _broken(self, what: str) -> MindgridError:
        tail = self.log_file.read_text(encoding="utf-8", errors="replace").splitlines()[-LOG_LINES_SHOWN:]
        return MindgridError("\n".join([what, "The log ends:", *tail]))


@contextmanager
def private_grid(slots: int | None, data_dir: Path) -> Iterator[PrivateGrid]:
    token = secrets.token_hex(24)
    with ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory(prefix="mindgrid-run-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(scratch))
        # Made this way, settings take nothing from what the environment says of a real grid.
        settings = MasterSettings.model_construct(port=0, data_dir=data_dir, token=token)
        master = stack.enter_context(running_master(settings, log_to_terminal=False))
        url = url_on_this_pc(master.settings)
        chosen: dict[str, Any] = _NO_POLICY | ({} if slots is None else {"slots": slots})
        worker = WorkerSettings.model_construct(url=url, token=token, data_dir=folder / "worker", **chosen)
        stop = threading.Event()
        running = stack.enter_context(ThreadPoolExecutor(1, "worker")).submit(run_worker, worker, stop)
        stack.callback(stop.set)
        connection = stack.enter_context(closing(Connection(url, token)))
        log_file = settings.data_dir / "logs" / "master.log"
        yield PrivateGrid(connection, token, master, running, log_file, time.monotonic())
