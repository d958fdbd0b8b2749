"""What each PC last said of its running evaluations. It is only shown: no decision depends on it."""

import time

import numpy as np

from mindgrid._job.space import Space
from mindgrid._protocol.messages import Running
from mindgrid_master._data.node_events import Delivery, NodeEvent
from mindgrid_master._data.views import RunningEvaluation

_BELIEVED_SECONDS = 30.0
_MOST_SHOWN = 500


class RunningBoard:
    """Safe from any thread, since it only ever replaces whole entries."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, Running]] = {}

    def sift(self, event: NodeEvent) -> NodeEvent:
        """The event, without the reports that are for this board."""
        if not isinstance(event, Delivery):
            self._latest.pop(event.node, None)
        elif reports := [each for each in event.messages if isinstance(each, Running)]:
            self._latest[event.node] = time.monotonic(), reports[-1]
            return Delivery(event.node, [each for each in event.messages if not isinstance(each, Running)])
        return event

    def of(self, job_id: str, space: Space) -> list[RunningEvaluation]:
        views = [
            RunningEvaluation(
                id=call.id,
                node=node,
                seconds=call.seconds,
                variables=_named(call.row, space),
                output=call.output,
            )
            for node, (heard, report) in self._latest.copy().items()
            if time.monotonic() - heard < _BELIEVED_SECONDS
            for call in report.calls
            if call.job == job_id
        ]
        return sorted(views, key=lambda view: -view["seconds"])[:_MOST_SHOWN]


def _named(row: list[float], space: Space) -> dict[str, int | float | str | bool]:
    """A PC that dials out is not trusted to send a row that fits."""
    return space.named(space.encoding.snap(np.array([row]))[0]) if len(row) == len(space.names) else {}
