"""A noisy job's answer: promising points race by repeats, and the winner's mean comes from fresh draws."""

import math
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.cache import keys_of
from mindgrid._explorer.constraint_filter import ConstraintFilter
from mindgrid._job.outcome import Answer
from mindgrid._job.space import Space
from mindgrid._search.protocol import INFEASIBLE, Results, State

_CLOSING_SHARE, _MOST_CLOSING = 0.15, 1000
_FINAL_SHARE = 0.4  # of a race, for the winner alone
_MOST_RUNNERS, _FEWEST_DRAWS_EACH = 8, 6
_ELITE = 64
_RECENT = 20  # draws whose median must reach the target before a race checks it
_TARGET_RACE, _DRAWS_BETWEEN_TARGET_RACES = 40, 200


def closing_reserve(budget: int) -> int:
    return max(0, min(max(round(budget * _CLOSING_SHARE), 2), budget - 1, _MOST_CLOSING))


class Race:
    """Successive halving. The draws that chose the winner flatter it, so they are left out of its mean."""

    def __init__(self, space: Space, runners: Floats, budget: int) -> None:
        self._space = space
        self.runners = runners
        self._left = budget
        rounds = math.ceil(math.log2(len(runners)))
        self._round_budget = int(budget * (1 - _FINAL_SHARE)) // max(rounds, 1)
        self._draws: dict[int, list[list[float]]] = {runner: [] for runner in range(len(runners))}
        self._due: list[int] = []
        self._out: list[int] = []
        self._start_round()

    @property
    def finished(self) -> bool:
        return not self._due and not self._out

    def ask(self, limit: int) -> list[int]:
        """Runners to evaluate. Once the race is over, further draws sharpen the winner's mean."""
        if self.finished:
            self._due = [*self._draws] * limit
        given, self._due = self._due[:limit], self._due[limit:]
        self._out += given
        return given

    def tell(self, runner: int, value: float, margins: Floats) -> None:
        self._out.remove(runner)
        self._draws[runner].append([value, *margins.tolist()])
        if self.finished and len(self._draws) > 1:
            kept = sorted(self._draws, key=lambda runner: self._judge(runner)[0])[: len(self._draws) // 2]
            self._draws = {runner: self._draws[runner] if len(kept) > 1 else [] for runner in sorted(kept)}
            self._start_round()

    def _start_round(self) -> None:
        count = len(self._draws)
        self._due = [*self._draws] * max(1, self._round_budget // count if count > 1 else self._left)
        self._left -= len(self._due)

    def leader(self) -> tuple[float, Answer | None]:
        return min(map(self._judge, self._draws), key=lambda judged: judged[0])

    def _judge(self, runner: int) -> tuple[float, Answer | None]:
        draws = np.array(sorted(draw for draw in self._draws[runner] if math.isfinite(draw[0])))
        if not len(draws):
            return math.inf, None
        size = np.abs(draws[:, 0]).max() or 1.0  # scaled, so that no square overflows
        values = draws[:, 0] / size
        mean = values.mean(keepdims=True) * size
        scores, violations = self._space.judge_margins(mean, draws[:, 1:].mean(axis=0, keepdims=True))
        spread = float(values.std(ddof=1) * size) if len(draws) > 1 else None
        answer = Answer(self.runners[runner], float(mean[0]), float(violations[0]), spread, len(draws))
        return float(scores[0]), answer

    def dump(self) -> State:
        draws = {runner: list(draws) for runner, draws in self._draws.items()}
        counts = {"left": self._left, "round_budget": self._round_budget}
        return {"runners": self.runners, "draws": draws, "due": self._out + self._due, **counts}

    @classmethod
    def load(cls, space: Space, state: State) -> "Race":
        race = cls(space, state["runners"], 0)
        race._draws, race._due = state["draws"], state["due"]
        race._left, race._round_budget = state["left"], state["round_budget"]
        return race


class Resampler:
    """Watches the search's draws, and decides when to race and whom."""

    def __init__(self, space: Space, constraint_filter: ConstraintFilter, target: float | None) -> None:
        self.race: Race | None = None
        self._space = space
        self._filter = constraint_filter
        self._target = None if target is None else float(space.scores(np.array([target]))[0])
        self._elite_rows, self._elite_scores = np.empty((0, len(space.names))), np.empty(0)
        self._recent = np.empty(0)
        self._draws = 0
        self._next_target_race = 0
        self._earlier_answer: Answer | None = None

    @property
    def answer(self) -> Answer | None:
        return (self.race and self.race.leader()[1]) or self._earlier_answer

    @property
    def target_confirmed(self) -> bool:
        if self._target is None or self.race is None or not self.race.finished:
            return False
        return self.race.leader()[0] <= self._target

    def reserve(self, remaining: int) -> int:
        return closing_reserve(self._draws + remaining)

    def note(self, rows: Floats, values: Floats, results: Results, runners: list[int | None]) -> None:
        """Takes a batch of draws. Those of the race have a runner."""
        margins = np.empty((len(rows), 0)) if results.constraints is None else results.constraints
        for index, runner in enumerate(runners):
            if self.race and runner is not None:
                self.race.tell(runner, float(values[index]), margins[index])
        searched = np.array([runner is None for runner in runners])
        self.note_search(rows[searched], results.scores[searched])

    def note_search(self, rows: Floats, scores: Floats) -> None:
        self._draws += len(scores)
        self._recent = np.concatenate([self._recent, scores])[-_RECENT:]
        scores = np.concatenate([self._elite_scores, scores])
        kept = np.argsort(scores, kind="stable")[: min(_ELITE, np.isfinite(scores).sum())]
        self._elite_rows, self._elite_scores = np.concatenate([self._elite_rows, rows])[kept], scores[kept]

    def race_due(self, remaining: int, search_over: bool) -> int:
        """The budget of a race that should start now, or 0. Ends one that has served its purpose."""
        reserve = self.reserve(remaining)
        if self.race and self.race.finished and not search_over and remaining > 1.5 * reserve:
            self._earlier_answer, self.race = self.answer, None
            self._next_target_race = self._draws + _DRAWS_BETWEEN_TARGET_RACES
        if self.race or not len(self._elite_scores):
            return 0
        if search_over or remaining <= reserve:
            return max(1, min(remaining, reserve))
        return min(_TARGET_RACE, remaining) if self._target_in_sight() else 0

    def _target_in_sight(self) -> bool:
        if self._target is None or len(self._recent) < _RECENT or self._draws < self._next_target_race:
            return False
        return bool(np.median(self._recent) <= self._target)

    def start_race(self, budget: int, favourite: Floats | None) -> None:
        guesses = [] if favourite is None else [favourite]
        guesses += [self._centre(count) for count in (_ELITE, _ELITE // 4, _ELITE // 16)]
        rows = np.concatenate([self._filter.screen(np.array(guesses)).allowed, self._elite_rows])
        distinct = list(dict(zip(keys_of(rows), rows, strict=True)).values())
        count = min(max(budget // _FEWEST_DRAWS_EACH, 1), _MOST_RUNNERS)
        # A mean of several basins' points may be poor, so the best draw always runs.
        runners = [*distinct[: count - 1], self._elite_rows[0]] if count <= len(guesses) else distinct[:count]
        self.race = Race(self._space, np.array(runners), budget)

    def _centre(self, count: int) -> Floats:
        """The mean of the best draws' points, in which their luck cancels out."""
        count = max(1, min(count, self._draws // 4, int((self._elite_scores < INFEASIBLE).sum())))
        points = self._space.encode(self._elite_rows[:count])
        centre: Floats = np.where(self._space.problem.unordered, points[0], points.mean(axis=0))
        return centre

    def dump(self) -> State:
        earlier: Any = self._earlier_answer
        return {
            "race": self.race and self.race.dump(),
            "elite": [self._elite_rows, self._elite_scores],
            "recent": self._recent,
            "draws": self._draws,
            "next_target_race": self._next_target_race,
            "earlier_answer": earlier and list(earlier),
        }

    def load(self, state: State) -> None:
        self.race = state["race"] and Race.load(self._space, state["race"])
        self._elite_rows, self._elite_scores = state["elite"]
        self._recent, self._draws = state["recent"], state["draws"]
        self._next_target_race = state["next_target_race"]
        self._earlier_answer = state["earlier_answer"] and Answer(*state["earlier_answer"])
