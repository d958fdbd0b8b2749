"""A point on its way to a result, the attempts to get one, and the detection of repeats."""

import math
from dataclasses import dataclass, field

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.subpopulation import Placement, Subpopulation


@dataclass(eq=False, slots=True)
class Point:
    row: Floats
    source: Subpopulation | None  # None for the sample
    number: int  # 0, 1, 2, ... in the order of asking
    pinned_to: str | None = None
    waiters: list[tuple[Placement, int]] = field(default_factory=list)  # with their tickets
    id: int | None = None
    optional: bool = False  # it was added to the sample only to fill a slot
    attempts: list["Attempt"] = field(default_factory=list)  # several only if the earlier ones are overdue
    outcome: Outcome | None = None
    answered_by: "Attempt | None" = None
    losses: int = 0  # PCs that went down under it
    failures: int = 0  # times that it has failed while other points succeeded
    failed_at: float = -math.inf
    failed_on: Node | None = None
    retested: bool = False

    @property
    def node(self) -> str:
        """Where its outcome came from."""
        assert self.answered_by is not None
        return self.answered_by.node.name


@dataclass(eq=False, slots=True)
class Attempt:
    """A batch of points, a lease, or with neither a check: a known good point, run again to test a PC."""

    id: int
    node: Node
    sent: float
    started: float  # moved on by each pause
    points: list[Point] = field(default_factory=list)
    lessee: Subpopulation | None = None
    leased: int = 0
    width: int = 1  # evaluations at once
    stopped_at: float | None = None  # when it ended, or since when its PC has been silent or paused
    job_time_then: float = 0.0
    deadline: float | None = None  # when the wait for an absent PC ends; None once it is overdue
    confirmed: bool = True  # false until a PC that was silent has said that it still has it
    unclocked: float = 0.0  # seconds that it ran while the job's clock stood still

    @property
    def is_check(self) -> bool:
        return not self.points and self.lessee is None

    @property
    def running(self) -> bool:
        return self.stopped_at is None

    @property
    def overdue(self) -> bool:
        return self.stopped_at is not None and self.deadline is None

    def age(self, now: float) -> float:
        """For how long it is known to have run."""
        return max(0.0, (now if self.stopped_at is None else self.stopped_at) - self.started)


class Repeats(dict[bytes, Point | Evaluation]):
    """The points that are on their way or recently evaluated, by the bytes of their rows."""

    def discard(self, item: Point | Evaluation) -> None:
        if self.get(key := item.row.tobytes()) is item:
            del self[key]
