"""What one evaluation costs, and the sizes and the route that follow from it."""

import math
from collections import deque
from statistics import median

from mindgrid_master._scheduler.accounting.nodes import JobNodes
from mindgrid_master._scheduler.grid import Node

_MEMORY = 200  # evaluations in the running mean
_OVERHEAD_SECONDS = 50e-6  # the search's and the slot's own work for one evaluation
_ROUND_TRIP_SECONDS = 0.008  # from a result, by way of the master and the search, to the next point

# Evaluations quicker than this stay on the PC whose subpopulation asked for them. With one PC there is
# no other to relay to, so the limit is higher, until a slow point shows up: all slots of a lease wait for it.
_CHEAP_SECONDS = 0.002
_CHEAP_ALONE_SECONDS = 0.05
_SLOW_POINT_SECONDS = 1.0
_WORTH_RELAYING_SECONDS = 0.0003

_LARGEST_RESERVE = 0.75  # of what the slots hold; points that wait grow stale
_BATCH_SECONDS = 0.025
_TRIPS_PER_BATCH = 4  # on a slow network or a busy master, a batch lasts this many of its measured trips
_LARGEST_BATCH = 256
_NUMBERS_IN_A_BATCH, _NUMBERS_IN_A_LEASE = 200_000, 1_000_000  # of outputs: a message must hold them
_FEWEST_ROUNDS_PER_VARIABLE = 30  # wide batches must leave the search this many steps in a row
_SHORTEST_LEASE_SECONDS, _LONGEST_LEASE_SECONDS = 0.25, 1.0


class CostModel:
    def __init__(self, nodes: JobNodes, dim: int, one_by_one: bool) -> None:
        self.seconds: float | None = None  # on the fastest core
        self._nodes = nodes
        self._dim = dim
        self._one_by_one = one_by_one
        self._count = 0
        self._longest = 0.0
        self._numbers = 1  # in the outputs of the largest result
        self._trips: deque[float] = deque(maxlen=_MEMORY)

    def add(self, node: str, seconds: list[float]) -> None:
        count = len(seconds)
        self._longest = max(self._longest, *seconds)
        each = sum(seconds) * self._nodes.speeds.get(node, 1.0) / count + _OVERHEAD_SECONDS
        self._count += count
        weight = min(1.0, count / min(self._count, _MEMORY))
        self.seconds = each if self.seconds is None else self.seconds + weight * (each - self.seconds)

    def add_size(self, numbers: int) -> None:
        self._numbers = max(self._numbers, numbers)

    def add_trip(self, seconds: float) -> None:
        """How much longer a relayed batch held its slot than its evaluations took."""
        self._trips.append(seconds)

    @property
    def _trip(self) -> float:
        return median(self._trips) if len(self._trips) >= _MEMORY // 4 else 0.0

    @property
    def best_rate(self) -> float:
        """Evaluations a second, with every slot at work."""
        return self._nodes.capacity / (self.seconds or math.inf)

    @property
    def cheap(self) -> bool:
        alone = len(self._nodes.working) == 1 and self._longest < _SLOW_POINT_SECONDS
        limit = _CHEAP_ALONE_SECONDS if alone else _CHEAP_SECONDS
        return not self._one_by_one and self.seconds is not None and self.seconds < limit

    @property
    def worth_relaying(self) -> bool:
        return self.seconds is None or self.seconds >= _WORTH_RELAYING_SECONDS

    def batch(self, budget: int | None) -> int:
        """The rows that a slot gets at once. No budget is given for a sample, where nothing waits on them."""
        if self._one_by_one or self.seconds is None:
            return 1
        slots = max(1, self._nodes.slots)
        affordable = (
            self._count if budget is None else budget // (_FEWEST_ROUNDS_PER_VARIABLE * self._dim * slots)
        )
        wanted = max(int(_BATCH_SECONDS / self.seconds), round(_TRIPS_PER_BATCH * self._trip / self.seconds))
        return max(1, min(wanted, affordable, _LARGEST_BATCH, _NUMBERS_IN_A_BATCH // self._numbers))

    def reserve(self, slots: int, batch: int) -> int:
        """The points to keep ready at the master, so that a free slot need not wait for the search."""
        # One trip's worth is on order while another is being used.
        part = min(
            _LARGEST_RESERVE, max(_ROUND_TRIP_SECONDS, 2 * self._trip) / (batch * (self.seconds or math.inf))
        )
        return math.ceil(part * slots * batch) if part * slots > 0.05 else 0

    def lease(self, node: Node, age: float) -> tuple[int, float]:
        """One lease's evaluations and seconds. Slots idle between two, so an older job's are longer."""
        each = (self.seconds or 0.0) / self._nodes.speeds[node.name]
        seconds = max(_SHORTEST_LEASE_SECONDS, min(age / 2, _LONGEST_LEASE_SECONDS), 25 * each)
        most = max(node.free, _NUMBERS_IN_A_LEASE // self._numbers)
        return min(math.ceil(seconds * node.free / each), most), 2 * seconds

    def is_slow(self, node: Node) -> bool:
        return self._nodes.speeds[node.name] < 0.5 and self.seconds is not None and not self.cheap

    def too_slow(self, node: Node, unsent: int) -> bool:
        """Whether the others would finish all that is left before this PC finished one evaluation."""
        return 1 / self._nodes.speeds[node.name] > 2 + unsent / self._nodes.capacity
