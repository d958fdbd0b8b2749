"""The one place between a search and the evaluations, for `minimize` and the grid alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._explorer.cache import Cache, keys_of
from mindgrid._explorer.constraint_filter import ConstraintFilter, Screened
from mindgrid._explorer.findings import worded
from mindgrid._explorer.fresh import FreshPoints
from mindgrid._explorer.noise import Resampler
from mindgrid._explorer.patience import Patience
from mindgrid._explorer.pending import PendingBatch, PendingPoints
from mindgrid._explorer.starts import create_search, ranked, results_of
from mindgrid._job.outcome import Answer, Outputs
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._search.protocol import Results, Search
from mindgrid._search.state import pack_state, unpack_state

_FEWEST_FRESH = 4  # at a time, since looking for them has a fixed cost


class Explorer:
    """Hands out only rows that must be paid for. It answers the rest of what the search asks by itself.

    `budget` and `remaining` count the rows that `ask` may still give. Only a noisy job depends on
    them being exact: its last evaluations are repeats. With no `parameters`, the seeds are the job's whole
    sample: it is analysed here, and the search holds all of the job's subpopulations.
    """

    def __init__(
        self,
        spec: SearchSpec,
        space: Space,
        *,
        seed: int,
        budget: int,
        width: int,
        seeds: Prior,
        parameters: dict[str, Any] | None,
        seconds_per_result: float | None = None,
    ) -> None:
        self.stop_reason: str | None = None
        self._space = space
        self._width, self._remaining = width, budget
        self._filter = ConstraintFilter(space)
        self._cache = Cache(space.problem)
        self._resampler = Resampler(space, self._filter, spec.target) if spec.noisy else None
        self._fresh = FreshPoints(space, self._filter, np.random.default_rng([seed, 1]))
        self._patience = Patience(space.problem.dim, budget)
        self._best_score, self._best_row = np.inf, np.empty(0)
        self._any_evaluated = False
        self._pending = PendingPoints()
        self._own: dict[int, int | None] = {}  # points that the search did not ask for: to a race's runner
        self._twins: dict[bytes, list[int]] = {}  # the search's tickets that wait for a point that is out

        known = ranked(space, *self._absorb(seeds))
        self._search: Search | None = None
        if space.problem.dim:
            budget = max(1, self._for_search(budget))
            problem = replace(
                space.problem, exact=ConstraintFilter(space), seconds_per_result=seconds_per_result
            )
            self._search = create_search(
                spec, problem, known, seed=seed, budget=budget, width=width, parameters=parameters
            )

    @property
    def answer(self) -> Answer | None:
        """The result, where it is not simply the best evaluation."""
        if not self._any_evaluated:
            return self._filter.nearest_miss
        return self._resampler.answer if self._resampler else None

    def ask(self, limit: int) -> tuple[Ints, Floats]:
        """Up to `limit` rows and their tickets. None only once stopped, or while some are out."""
        first = self._pending.next_ticket
        parts: list[Floats] = []
        if limit > 0 and self.stop_reason is None:
            parts = self._noisy_rows(limit) if self._resampler else self._rows(limit)
        rows = np.concatenate(parts) if parts else np.empty((0, len(self._space.names)))
        self._remaining -= len(rows)
        return np.arange(first, first + len(rows)), rows

    def ask_beside(self, limit: int) -> tuple[Ints, Floats]:
        """Rows near the best one, for a caller that cannot wait as the search does."""
        first = self._pending.next_ticket
        rows = self._fresh_rows(limit)
        self._remaining -= len(rows)
        return np.arange(first, first + len(rows)), rows

    def adopt(self, rows: Floats) -> Ints:
        """Tickets for rows that went out before the search began."""
        first = self._pending.next_ticket
        return np.arange(first, first + len(self._hand_out_own(rows, [None] * len(rows))))

    def tell(
        self,
        tickets: Ints,
        values: Floats,
        outputs: Sequence[Outputs | None] | None = None,
        gradients: Floats | None = None,
    ) -> Floats:
        """Takes values and gradients with the user's sign, NaN for a failure. Returns the scores."""
        if not len(tickets):
            return np.empty(0)
        numbers = tickets.tolist()
        batch = self._pending.pop(numbers)
        results = results_of(self._space, Prior(batch.rows, values, outputs), gradients, batch.margins)
        scores = results.scores.copy()  # the search may keep and change what it is given
        self._note_best(batch.rows, scores)
        if self._resampler is None:
            self._cache.add(batch.keys, results)
        twins = self._twins_of(batch.keys, results) if self._twins else None
        if self._own or self._resampler:
            self._deliver_mixed(numbers, batch, values, results)
        elif self._search:
            self._search.tell(batch.asked, results)
        if twins and self._search:
            self._search.tell(*twins)
        if not self._pending:
            self._check_for_end()
        return scores

    def remember(self, prior: Prior) -> None:
        """These are never paid for again."""
        if self._resampler is None:
            self._absorb(prior)

    def observe(self, prior: Prior) -> None:
        """As `remember`, and the search learns of them."""
        if len(prior.values):
            rows, results = self._absorb(prior)
            if self._search:
                self._search.observe(*ranked(self._space, rows, results))

    def resize(self, width: int, remaining: int) -> None:
        self._width, self._remaining = width, remaining
        if self._search:
            self._search.resize(width, max(1, self._for_search(remaining)))

    def report(self) -> dict[str, Any]:
        report = self._search.report() if self._search else {}
        if isinstance(found := report.get("findings"), dict):
            return report | {"findings": worded(found, self._space)}
        return report

    def dump(self) -> bytes:
        """A checkpoint. The cache is not in it: the evaluations are stored, and `remember` takes them."""
        return pack_state(
            {
                "search": self._search and self._search.dump(),
                "referee": self._resampler and self._resampler.dump(),
                "rng": self._fresh.rng,
                "credit": self._patience.credit,
                "best": [self._best_score, self._best_row],
                "any_evaluated": self._any_evaluated,
            }
        )

    def load(self, data: bytes) -> None:
        """Into a new explorer. Raises ValueError if the checkpoint is unusable; then make another."""
        try:
            state = unpack_state(data)
            if self._search:
                self._search.load(state["search"])
            if self._resampler:
                self._resampler.load(state["referee"])
            self._fresh.rng, self._patience.credit = state["rng"], state["credit"]
            (self._best_score, self._best_row), self._any_evaluated = state["best"], state["any_evaluated"]
        except Exception as error:  # a search, even a plugin's, may trip over foreign state in any way
            raise ValueError(f"the checkpoint does not fit this search ({error!r})") from error

    def _for_search(self, remaining: int) -> int:
        return remaining - self._resampler.reserve(remaining) if self._resampler else remaining

    def _noisy_rows(self, limit: int) -> list[Floats]:
        assert self._resampler
        was_over = self._search_is_over
        if budget := self._resampler.race_due(self._remaining, was_over):
            self._resampler.start_race(budget, self._search.favourite() if self._search else None)
        if race := self._resampler.race:
            runners = race.ask(limit)
            return [self._hand_out_own(race.runners[runners], runners)]
        parts = self._rows(min(limit, max(1, self._for_search(self._remaining))))
        if self.stop_reason and self._search_is_over and not was_over:
            self.stop_reason = None  # not before the repeats
            return self._noisy_rows(limit)
        return parts

    def _rows(self, limit: int) -> list[Floats]:
        parts: list[Floats] = []
        while limit > 0 and not self._all_tried():
            if self._search is None or self._patience.credit <= 0:
                parts.append(self._fresh_rows(limit))
                if len(parts[-1]) or self._pending or self._patience.gives_up() or self._search is None:
                    break
                continue
            tickets, points = self._search.ask(limit)
            if not len(tickets):
                break
            parts.append(rows := self._admit(tickets, points))
            if len(rows) == len(tickets):
                break
            limit -= len(rows)
        if not self._pending:
            self._stop()
        return parts

    def _admit(self, tickets: Ints, points: Floats) -> Floats:
        """Hands out the proposals that must be paid for, and answers the others."""
        proposed = len(tickets)
        if self._filter.allows_all:
            rows, margins = self._space.decode(points), np.empty((proposed, 0))
        else:
            rows, margins, violations = screened = self._filter.screen(points)
            if violations.any():
                self._refuse(tickets, screened)
                allowed = violations == 0
                tickets, rows, margins = tickets[allowed], rows[allowed], margins[allowed]
        keys = keys_of(rows)
        if self._resampler is None and self._any_repeats(keys):
            new = self._answer_repeats(tickets.tolist(), keys)
            tickets, rows, margins = tickets[new], rows[new], margins[new]
            keys = [keys[index] for index in new]
        self._pending.add(PendingBatch(tickets.copy(), keys, rows, margins))
        self._patience.account(paid=len(keys), free=proposed - len(keys))
        return rows

    def _refuse(self, tickets: Ints, screened: Screened) -> None:
        assert self._search
        problem, broken = self._space.problem, screened.violations > 0
        scores = self._space.refused_scores(screened.violations[broken])
        count = len(scores)
        margins = np.full((count, problem.constraints), np.nan)
        margins[:, : screened.margins.shape[1]] = screened.margins[broken]
        gradients = np.full((count, problem.dim), np.nan) if problem.gradient else None
        goals = np.full((count, problem.goals), np.nan) if problem.goals > 1 else None
        unpaid = np.zeros(count, dtype=np.bool_)
        results = Results(scores, gradients, np.full(count, np.nan), margins, unpaid, goals)
        self._search.tell(tickets[broken], results)

    def _any_repeats(self, keys: list[bytes]) -> bool:
        distinct = set(keys)
        return len(distinct) < len(keys) or self._cache.knows_any(keys) or bool(distinct & self._pending.keys)

    def _answer_repeats(self, tickets: list[int], keys: list[bytes]) -> list[int]:
        """Returns the positions of the points that are new."""
        assert self._search
        new: dict[bytes, int] = {}
        known, out = [], self._pending.keys
        for index, key in enumerate(keys):
            if key in self._cache:
                known.append(index)
            elif key in out or key in new:
                self._twins.setdefault(key, []).append(tickets[index])
            else:
                new[key] = index
        if known:
            results = self._cache.results([keys[index] for index in known])
            self._search.tell(np.array([tickets[index] for index in known]), results)
        return list(new.values())

    def _hand_out_own(self, rows: Floats, runners: Sequence[int | None]) -> Floats:
        self._own.update(enumerate(runners, self._pending.next_ticket))
        unasked = np.zeros(len(rows), dtype=np.int64)
        self._pending.add(PendingBatch(unasked, keys_of(rows), rows, self._filter.check(rows).margins))
        return rows

    def _fresh_rows(self, limit: int) -> Floats:
        count = min(limit, max(self._width, _FEWEST_FRESH))
        best = self._best_row if len(self._best_row) else None
        out = self._pending.keys if self._resampler is None else set()
        rows = self._fresh.find(count, best, lambda key: key in self._cache or key in out)
        self._patience.account(paid=len(rows), free=0)
        return self._hand_out_own(rows, [None] * len(rows))

    def _twins_of(self, keys: Sequence[bytes], results: Results) -> tuple[Ints, Results] | None:
        pairs = [(ticket, index) for index, key in enumerate(keys) for ticket in self._twins.pop(key, ())]
        if not pairs:
            return None
        tickets, positions = np.array(pairs).T
        return tickets, results.take(positions)._replace(paid=np.zeros(len(pairs), dtype=np.bool_))

    def _deliver_mixed(
        self, numbers: list[int], batch: PendingBatch, values: Floats, results: Results
    ) -> None:
        asked, _, rows, _ = batch
        proposed = np.array([number not in self._own for number in numbers])
        runners = [self._own.pop(number, None) for number in numbers]
        raced = np.array([runner is not None for runner in runners])
        if self._resampler:
            self._resampler.note(rows, values, results, runners)
        if self._search and proposed.any():
            self._search.tell(asked[proposed], results.take(proposed))
        if self._search and (fresh := ~proposed & ~raced).any():
            self._search.observe(self._space.encode(rows[fresh]), results.take(fresh))

    def _absorb(self, prior: Prior) -> tuple[Floats, Results]:
        rows = self._space.encoding.snap(prior.rows.reshape(-1, len(self._space.names)))
        results = results_of(self._space, prior._replace(rows=rows))
        if len(rows):
            self._note_best(rows, results.scores)
            if self._resampler:
                self._resampler.note_search(rows, results.scores)
            else:
                self._cache.add(keys_of(rows), results)
        return rows, results

    def _note_best(self, rows: Floats, scores: Floats) -> None:
        self._any_evaluated = True
        index = int(scores.argmin())
        if scores[index] < self._best_score:
            self._best_score, self._best_row = float(scores[index]), rows[index].copy()

    @property
    def _search_is_over(self) -> bool:
        return self._search is None or self._search.stop_reason is not None

    def _all_tried(self) -> bool:
        size = self._space.size
        return size is not None and (len(self._cache) >= size or self._fresh.none_left)

    def _check_for_end(self) -> None:
        if self._resampler is None:
            if self._search_is_over or self._all_tried():
                self._stop()
        elif self._resampler.target_confirmed:
            self.stop_reason = "target"
        elif self._search_is_over and self._resampler.race and self._resampler.race.finished:
            self._stop()

    def _stop(self) -> None:
        if not self._any_evaluated:
            self.stop_reason = "no_feasible_point"
        elif self._search is None or self._search.stop_reason == "exhausted" or self._all_tried():
            self.stop_reason = "exhausted"
        else:
            self.stop_reason = "stagnation"
