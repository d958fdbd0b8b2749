"""What the fleet tells the scheduler. A node's name is unique, and stays the same when it comes back."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from mindgrid._protocol.joining import Link


@dataclass(frozen=True)
class NodeJoining:
    node: str
    slots: int
    reason: str | None = None  # what is in the way, such as a blocked port
    link: Link = "ray"


@dataclass(frozen=True)
class NodeUp:
    """A new session, with no searches. Of earlier ones only what the node reports as Held is left."""

    node: str
    slots: int
    benchmark: float  # larger is faster


@dataclass(frozen=True)
class NodeDown:
    node: str
    reason: str
    left: bool = False  # its worker was stopped on purpose, and its evaluations with it


@dataclass(frozen=True)
class Delivery:
    node: str
    messages: list[Any]


NodeEvent: TypeAlias = NodeJoining | NodeUp | NodeDown | Delivery
