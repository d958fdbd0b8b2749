"""What all jobs share: the clock, the PCs and the outgoing orders."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from mindgrid._protocol.joining import Link
from mindgrid._protocol.messages import STARVED, Order, Stored

Defer: TypeAlias = Callable[[Callable[[], Any]], Future[Any]]


def at_once(work: Callable[[], Any]) -> Future[Any]:
    done: Future[Any] = Future()
    done.set_result(work())
    return done


@dataclass(eq=False)
class Node:
    name: str
    slots: int
    presence: Literal["joining", "up", "paused", "lost", "left"] = "joining"
    link: Link = "ray"
    reason: str | None = None
    notes: list[str] = field(default_factory=list)
    log_speed: float = 0.0
    measured: bool = False
    busy: int = 0
    receipts: list[int] = field(default_factory=list)  # stored results that it has not yet been told of

    @property
    def starved(self) -> bool:
        return STARVED in self.notes

    @property
    def free(self) -> int:
        return self.slots - self.busy if self.presence == "up" else 0


class Grid:
    def __init__(self, first_id: int = 1, defer: Defer = at_once) -> None:
        """`defer` starts work that would hold up other jobs."""
        self.defer = defer
        self.now = 0.0
        self.nodes: dict[str, Node] = {}
        self.free: dict[str, Node] = {}  # those with a slot to fill
        self.running_jobs = 1
        self.halted = False  # while results cannot be stored
        self._orders: dict[str, list[Order]] = defaultdict(list)
        self._ids = itertools.count(first_id)

    def new_id(self) -> int:
        return next(self._ids)

    def expect(self, name: str) -> Node:
        """The PC of this name, which may not have been heard from yet."""
        if name not in self.nodes:
            self.nodes[name] = Node(
                name, 0, "lost", reason="it has not been heard from since the master started"
            )
        return self.nodes[name]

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

    def send_receipts(self, node: Node) -> None:
        if node.receipts:
            self.send(node, Stored(node.receipts))
            node.receipts = []

    def forget_orders(self, node: Node) -> None:
        self._orders.pop(node.name, None)

    def take_orders(self) -> dict[str, list[Order]]:
        for name in self._orders.keys() & self.nodes.keys():
            self.send_receipts(self.nodes[name])
        orders, self._orders = self._orders, defaultdict(list)
        return orders
