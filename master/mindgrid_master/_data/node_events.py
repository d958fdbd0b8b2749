"""What the fleet tells the scheduler. A node's name is unique, and stays the same when it comes back."""

from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class NodeJoining:
    node: str
    slots: int
    reason: str | None = None  # what is in the way, such as a blocked port


@dataclass(frozen=True)
class NodeUp:
    """The node has a fresh, empty actor. Nothing from an earlier one is delivered after this."""

    node: str
    slots: int
    benchmark: float  # larger is faster


@dataclass(frozen=True)
class NodeDown:
    node: str
    reason: str


@dataclass(frozen=True)
class Delivery:
    node: str
    messages: list[Any]


NodeEvent: TypeAlias = NodeJoining | NodeUp | NodeDown | Delivery
