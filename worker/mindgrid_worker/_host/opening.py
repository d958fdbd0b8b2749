"""What a node's owner leaves for its actor to call. Only the actor imports the searches, and so SciPy."""

from pathlib import Path

from mindgrid._logs import start_logging
from mindgrid._protocol.routing import Send
from mindgrid_worker._ray.actor import Runner
from mindgrid_worker._ray.agent_socket import AgentSocket


def open_pc_runner(data_dir: Path, port: int, secret: bytes, emit: Send) -> Runner:
    from mindgrid_worker._host.runner import PcRunner

    start_logging(data_dir / "logs" / "actor.log", terminal=False)
    return PcRunner(AgentSocket.dial(port, secret), emit)


def open_hosts_runner(data_dir: Path, emit: Send) -> Runner:
    from mindgrid_worker._host.runner import HostsRunner

    start_logging(data_dir / "logs" / "actor.log", terminal=False)
    return HostsRunner(emit)
