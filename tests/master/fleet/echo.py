"""A real Fleet and real Ray nodes, whose actors send back what they get."""

import queue
import secrets
from contextlib import ExitStack, suppress
from pathlib import Path

from harness import until
from mindgrid._protocol.joining import Application
from mindgrid_master._fleet.fleet import Fleet, NotReady
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._build import this_build
from mindgrid_worker._ray import options
from mindgrid_worker._ray.node import RayNode, stand_by

# A node's PYTHONPATH needs this, to find the runner.
IMPORT_PATH = str(Path(__file__).parents[2])


def application(name="pc", **changes):
    fields = {
        "build": this_build(),
        "address": "127.0.0.1",
        "first_port": None,
        "worker": secrets.token_hex(8),
        "run": secrets.token_hex(8),
        "name": name,
        "slots": 2,
        "benchmark": 3.0,
    }
    return Application(**fields | changes)


class EchoGrid(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._sessions = []
        self.events = queue.SimpleQueue()
        self.fleet = Fleet(MasterSettings.model_construct(data_dir=folder), self.events.put)
        self.fleet.start()
        self.callback(self.fleet.stop)

    def apply(self, name):
        def attempt():
            try:
                return self.fleet.join(application(name), "127.0.0.1")
            except NotReady:
                return None

        verdict = until(attempt, what="Ray head")
        self._sessions.append(verdict.admission.session)
        return verdict

    def start_node(self, verdict, runner, credentials=None):
        flags = options.worker_flags(f"127.0.0.1:{verdict.ray_port}", verdict.admission.session, None)
        node = RayNode("127.0.0.1", flags, credentials or verdict.admission.credentials, stand_by, runner)
        self.callback(node.stop)
        return node

    def next_event(self, kind):
        def attempt():
            for session in self._sessions:
                self.fleet.roster.standing(session)  # as its agent's heartbeat would
            with suppress(queue.Empty):
                while not isinstance(event := self.events.get(timeout=1), kind):
                    pass
                return event

        return until(attempt, what=kind.__name__)
