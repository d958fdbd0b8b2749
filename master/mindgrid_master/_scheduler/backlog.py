"""The points of one job that wait at the master for a slot, or for their result."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable

from mindgrid._arrays import Floats
from mindgrid_master._scheduler.points import Point, Repeats
from mindgrid_master._scheduler.subpopulation import Subpopulation


class Backlog:
    def __init__(self, repeats: Repeats) -> None:
        self.queued = 0
        self.out: dict[Point, None] = {}  # sent at least once, so they count against the budget
        self.sample_pending = 0
        self.redo: dict[Point, None] = {}  # those of them that need a slot again
        self._repeats = repeats
        self._numbers = itertools.count()
        # One for the sample, each subpopulation and each PC's pinned points; none is empty.
        self._queues: dict[Subpopulation | str | None, deque[Point]] = {}

    def __len__(self) -> int:
        return self.queued + len(self.out)

    def queued_for(self, source: Subpopulation | str | None) -> int:
        return len(self._queues.get(source, ()))

    def add(self, row: Floats, source: Subpopulation | None, pinned_to: str | None = None) -> Point:
        point = Point(row, source, next(self._numbers), pinned_to)
        self._repeats.setdefault(row.tobytes(), point)
        self._queues.setdefault(pinned_to or source, deque()).append(point)
        self._count(point, 1)
        return point

    def restore(self, row: Floats, source: Subpopulation | None) -> Point:
        """A point that was out when the master stopped."""
        point = self.add(row, source)
        self._send_from(self._queues[source], 1)
        return point

    def take_again(self, count: int, suits: Callable[[Point], bool]) -> list[Point]:
        """Points that were lost more than once go alone, to find the one that is to blame."""
        points = list(itertools.islice(filter(suits, self.redo), count))
        if any(point.losses > 1 for point in points):
            del points[1:]
        for point in points:
            del self.redo[point]
        return points

    def take(self, node: str, sources: Iterable[Iterable[Subpopulation]], count: int) -> list[Point]:
        """Up to `count` new points. Earlier `sources` go first."""
        queue = self._next_queue(node, sources)
        return self._send_from(queue, count) if queue and count > 0 else []

    def close(self, point: Point) -> None:
        del self.out[point]
        self.sample_pending -= point.source is None

    def drop(self, point: Point) -> None:
        self.close(point)
        self._repeats.discard(point)

    def withdraw(self, source: Subpopulation | str | None) -> None:
        """Drop what is queued for a subpopulation, a PC or the sample, unless someone else awaits it."""
        for point in self._queues.pop(source, ()):
            own = None if point.source is None else point.source.placement
            if any(placement is not own for placement, _ in point.waiters):
                point.pinned_to = None
                self._queues.setdefault(point.source, deque()).append(point)
            else:
                self._count(point, -1)
                self._repeats.discard(point)

    def sources(self) -> Iterable[Subpopulation]:
        return (source for source in self._queues if isinstance(source, Subpopulation))

    def _send_from(self, queue: deque[Point], count: int) -> list[Point]:
        points = [queue.popleft() for _ in range(min(count, len(queue)))]
        if not queue:
            del self._queues[points[0].pinned_to or points[0].source]
        self.queued -= len(points)
        self.out.update(dict.fromkeys(points))
        return points

    def _count(self, point: Point, change: int) -> None:
        self.queued += change
        if point.source is None:
            self.sample_pending += change
        else:
            point.source.committed += change

    def _next_queue(self, node: str, sources: Iterable[Iterable[Subpopulation]]) -> deque[Point] | None:
        if queue := self._queues.get(node) or self._queues.get(None):
            return queue
        for group in sources:
            if waiting := [source for source in group if source in self._queues]:
                return self._queues[min(waiting, key=self._progress)]
        return None

    def _progress(self, source: Subpopulation) -> float:
        return (source.committed - len(self._queues[source])) / source.planned_share
