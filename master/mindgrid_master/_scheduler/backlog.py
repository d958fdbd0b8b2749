"""The points of one job that wait at the master for a slot, or for their result."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid_master._scheduler.subpopulation import Stay, Subpopulation


@dataclass(eq=False, slots=True)
class Task:
    row: Floats
    source: Subpopulation | None  # None for the sample
    waiters: list[tuple[Stay, int]] = field(default_factory=list)  # with their tickets
    pinned_to: str | None = None
    reserved: bool = False  # it has been sent, so it counts against the budget
    id: int | None = None
    attempt: int | None = None
    result: tuple[str, Outcome] | None = None


class Backlog:
    def __init__(self, *, merge_twins: bool, in_order: bool) -> None:
        self.queued = 0
        self.reserved = 0
        self.sample_pending = 0
        self.redo: deque[Task] = deque()
        self._merge_twins = merge_twins
        self._by_row: dict[bytes, Task] = {}
        self._queues: dict[Subpopulation | str | None, deque[Task]] = {}  # none is empty
        self._order: deque[Task] | None = deque() if in_order else None

    def __len__(self) -> int:
        return self.queued + self.reserved

    def queued_for(self, source: Subpopulation | str | None) -> int:
        return len(self._queues.get(source, ()))

    def add(self, row: Floats, source: Subpopulation | None, pinned_to: str | None = None) -> Task:
        """The task for a point; an earlier one if the same point is on its way."""
        if twin := self._by_row.get(row.tobytes()):
            return twin
        task = Task(row, source, pinned_to=pinned_to)
        if self._merge_twins:
            self._by_row[row.tobytes()] = task
        if self._order is not None:
            self._order.append(task)
        self._queues.setdefault(pinned_to or source, deque()).append(task)
        self.queued += 1
        self._count(task, 1)
        return task

    def take(self, node: str, own: Iterable[Subpopulation], count: int, room: int, lend: bool) -> list[Task]:
        """Up to `count` tasks for a slot, of which `room` may be new to the budget."""
        if self.redo:
            return [self.redo.popleft() for _ in range(min(count, len(self.redo)))]
        queue = self._next_queue(node, own, lend)
        if room <= 0 or queue is None:
            return []
        tasks = [queue.popleft() for _ in range(min(count, room, len(queue)))]
        if not queue:
            del self._queues[tasks[0].pinned_to or tasks[0].source]
        for task in tasks:
            task.reserved = True
        self.queued -= len(tasks)
        self.reserved += len(tasks)
        return tasks

    def finish(self, task: Task, node: str, outcome: Outcome) -> list[Task]:
        """The tasks that can now be recorded; a deterministic job records in the order of asking."""
        task.result = node, outcome
        if self._order is None:
            return [task]
        ready = []
        while self._order and self._order[0].result is not None:
            ready.append(self._order.popleft())
        return ready

    def close(self, task: Task) -> None:
        self.reserved -= 1
        self.sample_pending -= task.source is None
        self._by_row.pop(task.row.tobytes(), None)

    def withdraw(self, source: Subpopulation | str | None) -> None:
        """Drop what is queued for a subpopulation, a PC or the sample, unless someone else awaits it."""
        for task in self._queues.pop(source, ()):
            own = None if task.source is None else task.source.stay
            if any(stay is not own for stay, _ in task.waiters):
                task.pinned_to = None
                self._queues.setdefault(task.source, deque()).append(task)
            else:
                self.queued -= 1
                self._count(task, -1)
                self._by_row.pop(task.row.tobytes(), None)

    def _count(self, task: Task, change: int) -> None:
        if task.source is None:
            self.sample_pending += change
        else:
            task.source.committed += change

    def _next_queue(self, node: str, own: Iterable[Subpopulation], lend: bool) -> deque[Task] | None:
        if queue := self._queues.get(node) or self._queues.get(None):
            return queue
        sources = [source for source in own if source in self._queues]
        if not sources:
            others = (source for source in self._queues if isinstance(source, Subpopulation))
            sources = [source for source in others if lend or source.stay is None]
        if not sources:
            return None
        return self._queues[min(sources, key=self._progress)]

    def _progress(self, source: Subpopulation) -> float:
        return (source.committed - len(self._queues[source])) / source.planned_share
