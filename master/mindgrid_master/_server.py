"""A running master: the store, the scheduler, the fleet and the web server."""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import uvicorn

from mindgrid._client.local_master import LocalMaster, announce
from mindgrid._errors import MindgridError
from mindgrid._logs import start_logging
from mindgrid_master._analysis.analyst import Analyst
from mindgrid_master._api.access import Tokens
from mindgrid_master._api.app import create_app
from mindgrid_master._api.context import Services
from mindgrid_master._api.listening import listen, new_event_loop, url_on_this_pc
from mindgrid_master._engine.engine import Engine
from mindgrid_master._engine.scaling import Studies
from mindgrid_master._fleet import certificates
from mindgrid_master._fleet.fleet import Fleet
from mindgrid_master._settings import MasterSettings
from mindgrid_master._store import Store

log = logging.getLogger(__name__)


class _WebServer(uvicorn.Server):
    def run(self, sockets: list[socket.socket] | None = None) -> None:
        with asyncio.Runner(loop_factory=new_event_loop) as runner:
            runner.run(self.serve(sockets))

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Closing a TLS connection politely waits for its client, and an idle client never answers.
        for connection in list(self.server_state.connections):
            request = getattr(connection, "cycle", None)
            if request is None or request.response_complete:
                connection.transport.abort()
        await super().shutdown(sockets)


@contextmanager
def running_master(settings: MasterSettings, *, log_to_terminal: bool) -> Iterator[Services]:
    with ExitStack() as stack:
        # First, because it locks the folder: a second master must touch nothing there.
        store = Store(settings.data_dir, settings.history_mb)
        stack.callback(store.close)
        start_logging(settings.data_dir / "logs" / "master.log", settings.log_level, terminal=log_to_terminal)
        listener = stack.enter_context(listen(settings.host, settings.port))
        services = assemble(settings.model_copy(update={"port": listener.getsockname()[1]}), store)
        # They stop in reverse: the scheduler stores its last results before the nodes are dropped.
        stack.callback(services.fleet.stop)
        services.engine.start()
        stack.callback(services.engine.stop)
        services.fleet.start()
        services.studies.start()
        stack.callback(services.studies.stop)
        stack.enter_context(serving(services, listener))
        log.info("The master is listening on %s, port %d", settings.host, services.settings.port)
        yield services
        log.info("The master is stopping")


def assemble(settings: MasterSettings, store: Store) -> Services:
    """The master's parts, joined up but not started."""
    engine = Engine(store, lambda node, messages: fleet.send(node, messages))
    fleet: Fleet = Fleet(settings, engine.post)
    return Services(
        settings, store, engine, fleet, Tokens(settings, store.tokens), Studies(store, engine), Analyst(store)
    )


@contextmanager
def serving(services: Services, listener: socket.socket) -> Iterator[None]:
    settings = services.settings
    certificate, key, fingerprint = certificates.ensure(settings) if settings.tls else (None, None, None)
    announce(settings.data_dir, LocalMaster(url_on_this_pc(settings), fingerprint))
    config = uvicorn.Config(
        create_app(services),
        ssl_certfile=certificate,
        ssl_keyfile=key,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,  # the throttle and the fleet need the true address
        lifespan="off",
        ws="none",
        timeout_keep_alive=30,  # longer than clients keep an idle connection, so that they never lose a race
        timeout_graceful_shutdown=3,
    )
    server = _WebServer(config)
    # Off the main thread, uvicorn leaves the signals to us.
    thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise MindgridError(f"The web server did not start. See the log in {settings.data_dir}.")
            time.sleep(0.01)
        yield
    finally:
        server.should_exit = True
        services.fleet.hang_up()
        thread.join()
