"""What all jobs share: the clock, the PCs and the outgoing orders."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

from mindgrid._protocol.joining import Link
from mindgrid._protocol.messages import Order


@dataclass(eq=False)
class Node:
    name: str
    slots: int
    presence: Literal["joining", "up", "paused", "lost"] = "joining"
    link: Link = "ray"
    reason: str | None = None
    notes: list[str] = field(default_factory=list)
    log_speed: float = 0.0
    measured: bool = False
    busy: int = 0

    @property
    def free(self) -> int:
        return self.slots - self.busy if self.presence == "up" else 0


class Grid:
    def __init__(self) -> None:
        self.now = 0.0
        self.nodes: dict[str, Node] = {}
        self.free: dict[str, Node] = {}  # those with a slot to fill
        self.running_jobs = 1
        self.halted = False  # while results cannot be stored
        self._orders: dict[str, list[Order]] = defaultdict(list)
        self._ids = itertools.count(1)

    def new_id(self) -> int:
        return next(self._ids)

    def occupy(self, node: Node, slots: int) -> None:
        node.busy += slots
        self.refile(node)

    def refile(self, node: Node) -> None:
        if node.free > 0:
            self.free[node.name] = node
        else:
            self.free.pop(node.name, None)

    def send(self, node: Node, order: Order) -> None:
        self._orders[node.name].append(order)

    def forget_orders(self, node: Node) -> None:
        self._orders.pop(node.name, None)

    def take_orders(self) -> dict[str, list[Order]]:
        orders, self._orders = self._orders, defaultdict(list)
        return orders
