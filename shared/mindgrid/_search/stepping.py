"""Runs an algorithm that is written as a generator, `results = yield points`, as a Search."""

from abc import abstractmethod
from collections.abc import Generator, Sequence
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._errors import MindgridError
from mindgrid._search.protocol import OptionsT, Proposal, Results, Search, Start, State
from mindgrid._search.state import pack_state, unpack_state

T = TypeVar("T")
# Yields (n, dim) points, is sent their results once all n are in, and returns a T. `yield from` nests them.
Steps: TypeAlias = Generator[Floats, Results, T]


def evaluate(points: Floats) -> Steps[Floats]:
    """The scores of points of shape (..., dim), in shape (...)."""
    results = yield points.reshape(-1, points.shape[-1])
    return results.scores.reshape(points.shape[:-1]).copy()


def side_by_side(strands: Sequence[Steps[T]]) -> Steps[list[T]]:
    """Runs the strands in step, with their batches joined into one, and returns what each returned."""
    returned: dict[int, T] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(strands)))
    while True:
        batches = {}
        for index, answer in answers.items():
            try:
                batches[index] = strands[index].send(answer)
            except StopIteration as end:
                returned[index] = end.value
        if not batches:
            return [returned[index] for index in range(len(strands))]
        results = yield np.concatenate(list(batches.values()))
        answers, first = {}, 0
        for index, points in batches.items():
            answers[index] = results.take(slice(first, first + len(points)))
            first += len(points)


class _Batch:
    """The points of one yield, and the results that have come so far."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.unasked: Ints = np.arange(len(points))
        self.done = np.zeros(len(points), dtype=np.bool_)
        self.missing = len(points)
        self.parts: dict[str, Any] = {"scores": np.full(len(points), np.inf)}

    def fill(self, places: Ints, parts: dict[str, Any]) -> None:
        for name, part in parts.items():
            if name not in self.parts:
                unknown = True if name == "paid" else np.nan
                self.parts[name] = np.full((len(self.done), *part.shape[1:]), unknown)
            self.parts[name][places] = part
        self.missing -= int(np.count_nonzero(~self.done[places]))
        self.done[places] = True


class SteppedSearch(Search, Generic[OptionsT]):
    """A search made of `begin` and then `iterate`, over and over, until it sets `stop_reason`.

    Its public attributes are its state, and must be plain data. A checkpoint holds them as they were
    before the current iteration, and the results since. Loading replays those, so an iteration must
    depend on nothing else. The course of the search does not depend on the order in which results come.
    """

    # The fields of Results, besides the scores, that the generators read.
    needs: ClassVar[tuple[str, ...]] = ()

    def __init__(self, start: Start[OptionsT], patience: int | None = None) -> None:
        """`patience`: stop after so many iterations in a row that find nothing better."""
        self._start = start
        self._patience = patience
        self.rng = np.random.default_rng(start.seed)
        self.stop_reason = None
        self.iteration = 0
        self.improved_at = 0
        self.best_score = np.inf
        self.first_ticket = 0
        self._steps: Steps[None] | None = None
        self._batch = _Batch(np.empty((0, self.dim)))
        self._snapshot = b""
        self._journal: list[dict[str, Any]] = []

    @property
    def start(self) -> Start[OptionsT]:
        return self._start

    @property
    def options(self) -> OptionsT:
        return self._start.options

    @property
    def dim(self) -> int:
        return self._start.problem.dim

    def begin(self) -> Steps[None]:
        """Iteration 0: make the first population."""
        yield from ()

    @abstractmethod
    def iterate(self) -> Steps[None]:
        """One iteration. Points outside the unit cube are evaluated at the nearest point inside."""

    def populate(self, count: int) -> Steps[tuple[Floats, Floats]]:
        """`count` points and their scores: the best that the search was given, then random ones."""
        given, scores = self.start.points[:count], self.start.results.scores[:count]
        fresh = self.rng.random((count - len(given), self.dim))
        return np.concatenate([given, fresh]), np.concatenate([scores, (yield from evaluate(fresh))])

    def ask(self, limit: int) -> Proposal:
        self._set_going()
        batch = self._batch
        places, batch.unasked = batch.unasked[:limit], batch.unasked[limit:]
        return Proposal(self.first_ticket + places, batch.points[places])

    def tell(self, tickets: Ints, results: Results) -> None:
        if not len(tickets):
            return
        parts = {name: getattr(results, name) for name in ("scores", *self.needs)}
        known = {name: part for name, part in parts.items() if part is not None}
        self._batch.fill(tickets - self.first_ticket, known)
        if not self._batch.missing:
            self._finish_batch(self._batch.parts)

    def dump(self) -> State:
        self._set_going()
        done = np.flatnonzero(self._batch.done)
        return {
            "snapshot": unpack_state(self._snapshot),
            "journal": list(self._journal),
            "checksum": float(self._batch.points.sum()),
            "done": done,
            "parts": {name: part[done] for name, part in self._batch.parts.items()},
        }

    def load(self, state: State) -> None:
        vars(self).update(unpack_state(pack_state(state["snapshot"])))
        self._open_iteration()
        self._advance(None)
        for parts in state["journal"]:
            self._finish_batch(parts)
        # Not exact, because another PC may round differently.
        if not np.isclose(self._batch.points.sum(), state["checksum"], rtol=1e-6):
            raise ValueError("replaying the checkpoint gave other points; the algorithm may have changed")
        self._batch.fill(state["done"], state["parts"])
        self._batch.unasked = np.flatnonzero(~self._batch.done)

    def report(self) -> dict[str, Any]:
        return {"trace": {"iteration": self.iteration}}

    def _set_going(self) -> None:
        # Not in __init__, because a subclass's attributes do not exist yet.
        if not self._snapshot:
            self._open_iteration()
            self._advance(None)

    def _open_iteration(self) -> None:
        self._snapshot = pack_state({name: value for name, value in vars(self).items() if name[0] != "_"})
        self._journal = []
        self._batch = _Batch(np.empty((0, self.dim)))
        self._steps = None if self.stop_reason else self.iterate() if self.iteration else self.begin()

    def _close_iteration(self) -> None:
        if self.iteration and not self._journal and not self.stop_reason:
            raise MindgridError(f"{type(self).__name__}.iterate must yield a point or set stop_reason")
        if self._patience is not None and self.iteration - self.improved_at >= self._patience:
            self.stop_reason = self.stop_reason or "stagnation"
        self.iteration += 1

    def _finish_batch(self, parts: dict[str, Any]) -> None:
        self._journal.append(parts)
        self.first_ticket += len(parts["scores"])
        if (lowest := float(parts["scores"].min())) < self.best_score:
            self.best_score, self.improved_at = lowest, self.iteration
        # Copies, so that the generator may change what it is sent without changing the journal.
        self._advance(Results(**{name: part.copy() for name, part in parts.items()}))

    def _advance(self, answer: Any) -> None:
        """Run on to the next batch that has points, across iterations."""
        while self._steps is not None:
            try:
                points = self._steps.send(answer)
            except StopIteration:
                self._close_iteration()
                self._open_iteration()
                answer = None
                continue
            if len(points):
                self._batch = _Batch(np.fmin(np.fmax(points, 0.0), 1.0))  # unlike clip, these remove NaN
                return
            answer = Results(np.empty(0))
