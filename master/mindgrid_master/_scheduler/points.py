"""A point on its way to a result, and the detection of repeats."""

from dataclasses import dataclass, field

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Outcome
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.subpopulation import Placement, Subpopulation


@dataclass(eq=False, slots=True)
class Point:
    row: Floats
    source: Subpopulation | None  # None for the sample
    number: int  # 0, 1, 2, ... in the order of asking
    pinned_to: str | None = None
    waiters: list[tuple[Placement, int]] = field(default_factory=list)  # with their tickets
    id: int | None = None
    attempt: int | None = None
    node: str = ""  # where the outcome came from
    outcome: Outcome | None = None


class Repeats(dict[bytes, Point | Evaluation]):
    """The points that are on their way or recently evaluated, by the bytes of their rows."""

    def discard(self, item: Point | Evaluation) -> None:
        if self.get(key := item.row.tobytes()) is item:
            del self[key]
