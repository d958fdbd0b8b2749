"""What a PC's actor is started with."""

from dataclasses import dataclass
from pathlib import Path

from mindgrid_worker._policy.settings import PolicySettings


@dataclass(frozen=True)
class HostConfig:
    node: str
    slots: int
    data_dir: Path
    agent_pid: int
    policy: PolicySettings
