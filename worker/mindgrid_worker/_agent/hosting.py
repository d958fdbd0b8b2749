"""What the agent leaves for its actor to call."""

from collections.abc import Callable
from typing import Any

from mindgrid._logs import start_logging
from mindgrid_worker._host.config import HostConfig
from mindgrid_worker._ray.actor import Runner


def open_runner(config: HostConfig, emit: Callable[[list[Any]], None]) -> Runner:
    # Imported here, in the actor, to keep NumPy and SciPy out of the agent's memory.
    from mindgrid_worker._host.runner import HostRunner

    start_logging(config.data_dir / "logs" / "actor.log", terminal=False)
    return HostRunner(config, emit)
