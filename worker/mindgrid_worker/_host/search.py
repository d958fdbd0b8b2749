"""One subpopulation while it is placed on this PC."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._explorer.explorer import Explorer
from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid._protocol.messages import Advance, Checkpoint, Lease, LeaseSpent, Offer, Origin, StartSearch

_log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 1.0
_CHECKPOINT_BYTES_PER_SECOND = 200_000
_PROPOSING_SECONDS = 0.2  # after this long, the points that are ready go out without the rest


class Chunk(NamedTuple):
    tickets: Ints
    rows: Floats
    outcomes: list[Outcome] | None = None  # held back while the known good row runs in its place


@dataclass
class OpenLease:
    terms: Lease
    deadline: float
    asked: int = 0
    running: dict[int, Chunk] = field(default_factory=dict)
    spare: Chunk | None = None
    rows: list[Floats] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)
    extra_calls: int = 0
    fault: str | None = None


class HostedSearch:
    def __init__(self, order: StartSearch, spec: JobSpec, space: Space, now: float) -> None:
        self.placement = order.placement
        self.job = order.job
        self.lease: OpenLease | None = None
        self.explorer = _restore(order, spec, space)
        self._variables = len(space.names)
        self._target_score = -math.inf if space.target_score is None else space.target_score
        self._changed = False
        self._next_checkpoint = now + _CHECKPOINT_SECONDS
        self._whole_rounds = spec.deterministic
        self._asked_at_once = 1

    def advance(self, order: Advance, clock: Callable[[], float]) -> Offer:
        if order.results:
            self._tell(np.array(list(order.results), dtype=np.int64), list(order.results.values()))
        if not order.want:
            return Offer(
                self.job, self.placement, [], np.empty((0, self._variables)), self.explorer.stop_reason
            )
        self.explorer.resize(order.width, order.remaining)
        tickets, rows = self.explorer.ask(order.want) if self._whole_rounds else self._ask(order.want, clock)
        return Offer(self.job, self.placement, tickets.tolist(), rows, self.explorer.stop_reason)

    def open_lease(self, terms: Lease, now: float) -> None:
        self.explorer.resize(terms.width, terms.remaining)
        self.lease = OpenLease(terms, now + terms.seconds)

    def next_chunk(self, lease: OpenLease, now: float) -> Chunk | None:
        """The rows for one more slot, if the lease and the search have any."""
        left = lease.terms.count - lease.asked
        if not left or lease.fault or (lease.asked and now > lease.deadline):
            return None
        tickets, rows = self.explorer.ask(min(left, lease.terms.chunk))
        lease.asked += len(tickets)
        return Chunk(tickets, rows) if len(tickets) else None

    def finish_chunk(self, lease: OpenLease, chunk: Chunk, outcomes: list[Outcome]) -> None:
        lease.rows.append(chunk.rows)
        lease.outcomes += outcomes
        if self._tell(chunk.tickets, outcomes).min() <= self._target_score:
            lease.deadline = -math.inf

    def close_lease(self, lease: OpenLease) -> LeaseSpent:
        self.lease = None
        return LeaseSpent(
            self.job,
            lease.terms.attempt,
            lease.rows,
            lease.outcomes,
            self.explorer.stop_reason,
            lease.extra_calls,
            lease.fault,
        )

    def checkpoint_due(self, now: float) -> bool:
        """Never under a lease, whose results must reach the master first."""
        return self._changed and self.lease is None and now >= self._next_checkpoint

    def checkpoint(self, now: float, last: bool = False) -> Checkpoint:
        data = self.explorer.dump()
        self._changed = False
        self._next_checkpoint = now + _CHECKPOINT_SECONDS + len(data) / _CHECKPOINT_BYTES_PER_SECOND
        return Checkpoint(self.job, self.placement, data, self.explorer.report(), self.explorer.answer, last)

    def _ask(self, want: int, clock: Callable[[], float]) -> tuple[Ints, Floats]:
        """A model is slow to propose, and neither a slot nor a message should wait for many of its points."""
        parts, deadline = [], clock() + _PROPOSING_SECONDS
        while want:
            count, began = min(want, self._asked_at_once), clock()
            parts.append(self.explorer.ask(count))
            given, now = len(parts[-1][0]), clock()
            if now - began > _PROPOSING_SECONDS / 4:
                self._asked_at_once = max(1, int(given * _PROPOSING_SECONDS / 4 / (now - began)))
            elif given == self._asked_at_once:
                self._asked_at_once *= 2
            want = want - given if given == count and now < deadline else 0
        tickets, rows = zip(*parts, strict=True)
        return np.concatenate(tickets), np.concatenate(rows)

    def _tell(self, tickets: Ints, outcomes: list[Outcome]) -> Floats:
        values = np.array([outcome.value for outcome in outcomes], dtype=np.float64)
        outputs = [outcome.outputs for outcome in outcomes]
        self._changed = True
        return self.explorer.tell(
            tickets, values, outputs if any(outputs) else None, self._gradients(outcomes)
        )

    def _gradients(self, outcomes: list[Outcome]) -> Floats | None:
        if all(outcome.gradient is None for outcome in outcomes):
            return None
        unknown = np.full(self._variables, np.nan)
        return np.array([unknown if outcome.gradient is None else outcome.gradient for outcome in outcomes])


def _restore(order: StartSearch, spec: JobSpec, space: Space) -> Explorer:
    explorer = _create(order.origin, spec, space)
    missed = [order.missed]
    if order.checkpoint is not None:
        try:
            explorer.load(order.checkpoint)
        except ValueError as error:
            _log.warning("Job %s goes on from its evaluations, not its checkpoint: %s", order.job, error)
            explorer = _create(order.origin, spec, space)
            missed = order.known
    for known in order.known:
        if known is not None:
            explorer.remember(known)
    for found in missed:
        if found is not None:
            explorer.observe(found)
    return explorer


def _create(origin: Origin, spec: JobSpec, space: Space) -> Explorer:
    return Explorer(
        spec,
        space,
        seed=origin.seed,
        budget=origin.budget,
        width=origin.width,
        seeds=origin.seeds,
        parameters=None if origin.whole_job else origin.parameters,
        seconds_per_result=origin.seconds_per_result,
    )
