"""Dissimilation: where, and with what settings, each new run of a meme starts."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.auto import constrained, secant, surrogate
from mindgrid._search.auto.cma import DiagonalShape, FullShape, default_size
from mindgrid._search.auto.constrained import ConstrainedDescent
from mindgrid._search.auto.coordinate_search import CoordinateSearch
from mindgrid._search.auto.descent import Descent
from mindgrid._search.auto.evolution import Evolution
from mindgrid._search.auto.gradient import BasinHopping
from mindgrid._search.auto.group import Group
from mindgrid._search.auto.meme import Meme, SearchState
from mindgrid._search.auto.mutation import Mutation
from mindgrid._search.auto.secant import SecantDescent
from mindgrid._search.auto.slope_probes import SlopeProbes
from mindgrid._search.checkpointed import Checkpointed
from mindgrid._search.models.history import History
from mindgrid._search.protocol import INFEASIBLE

if TYPE_CHECKING:
    from mindgrid._search.auto.model_runs import ModelRuns

ON_DIFFERENCES = ("descent", "refinement", "multistart")
_BUDGET_PER_SIZE = 200  # evaluations a variable, for each default size in a first wide group on ripples
_GROWTH = 2.0
_SCOUT_STEPS = (0.01, 0.15)
_REFINING_STRIDES = 10.0
_ZEAL = 400.0  # the opening descent's claim on the budget: half of a descent is worth little
_GENERATIONS = 7.0  # times 6 + dim: about what a wide group needs to converge
_ALWAYS_FULL, _EVER_FULL = 40, 200  # variables; between them, if the budget can teach a full covariance
_EVOLUTION_BUDGET = 2000  # for each variable; with less its population could not converge


class MemeFactory(Checkpointed):
    def __init__(
        self, state: SearchState, sample: Floats, parameters: dict[str, Any], modelled: bool
    ) -> None:
        self.state = state
        self.sample = sample  # best first
        self.step = float(parameters["step"])
        self.growth = float(parameters["growth"])
        self.modelled = modelled and state.dim <= surrogate.MAX_DIM
        self.size = 0  # of the latest wide group
        self.trapped = False  # a descent has come to its end
        self.polished = math.inf  # the record as the latest descent left it
        self.lined = math.inf  # and as the latest line search found it
        self.interpolated = math.inf  # and as a secant descent left it
        self.is_fit = False  # results have come with residuals
        self.kink: list[Any] | None = None  # [stride, covariance] of a descent that ended on a slope
        self.settled: list[Any] | None = None  # [level, centre, reach] of the best wide group to have ended
        self.model_runs: ModelRuns | None = None

    def add_models(self, analyse: bool) -> None:
        from mindgrid._search.auto.model_runs import ModelRuns  # SciPy's half second, spared a fast job

        self.state.history = History(self.state.problem, analyse)
        self.model_runs = ModelRuns(self.state)

    @property
    def openers(self) -> tuple[str, ...]:
        return (
            ("secant", "lines", "model")
            if self.model_runs
            else ("secant", "lines", "hopping", "descent", "refinement")
        )

    def start(self, name: str, runs: int, record_in_hand: bool) -> Meme | None:
        """None if the meme has nothing to do now. `record_in_hand`: a run is still improving the record."""
        if name in ON_DIFFERENCES and self.state.history and self.state.history.digits:
            return None  # their probes would be lost in the rounding
        if name in ("model", "model-restarts") and self.model_runs:
            return self.model_runs.start(is_restart=name != "model")
        if name == "slopes":
            is_due = self.is_fit and self.state.remaining <= self.state.dim + self.state.width
            return SlopeProbes(self.state) if is_due and runs == 0 else None
        return self._plain_meme(name, runs, record_in_hand)

    def _plain_meme(self, name: str, runs: int, record_in_hand: bool) -> Meme | None:
        state = self.state
        match name:
            case "groups":
                return self._wide_group(runs)
            case "scouts":
                return self._scout(runs)
            case "secant":
                return self._secant_descent(runs)
            case "mutation":
                return Mutation(state)
            case "hopping":
                return BasinHopping(state)
            case "multistart":
                return self._fresh_descent(runs)
            case "evolution" if state.remaining >= _EVOLUTION_BUDGET * state.dim:
                span = min(state.remaining // 4, 2500 * state.dim * (runs + 1))
                return Evolution(state, min(span // 200, 500), span)
            case "lines" if (
                state.best_score < min(self.lined, INFEASIBLE) and state.remaining > 3 * state.dim
            ):
                self.lined = state.best_score
                return CoordinateSearch(
                    state, 60 * min(runs + 1, 4), eager=runs == 0 and not self._uses_constraints
                )
            case "descent" if state.best_score < self.polished and not record_in_hand:
                return self._polish(runs)
            case "refinement" if self.kink:
                return self._refinement(*self.kink)
        return None

    def retire(self, name: str, meme: Meme) -> None:
        record = self.state.best_score
        if name == "model" and self.model_runs:
            self.model_runs.converged_at = record
        elif isinstance(meme, SecantDescent):
            self.interpolated = min(self.interpolated, meme.value)
        elif isinstance(meme, Descent):
            self.trapped = True
            if meme.score <= record + 1e-3 * sum(meme.decreases[-5:]):
                self.polished = record
                if meme.stuck and meme.decreases:
                    self.kink = [meme.stride, meme.curvature.covariance()]
        elif name == "refinement" or (isinstance(meme, ConstrainedDescent) and meme.score <= record):
            self.polished = record
        elif name == "groups" and isinstance(meme, Group) and self._leads(meme):
            self.settled = [meme.level, meme.centre, meme.strategy.reach]

    def findings(self) -> dict[str, Any]:
        return self.model_runs.findings() if self.model_runs else {}

    def favourite(self, memes: dict[str, Meme | None]) -> Floats | None:
        """The model's choice, or else the centre of the wide group whose usual score is lowest."""
        if model := memes.get("model"):
            return model.favourite()
        running = memes["groups"]
        if isinstance(running, Group) and self._leads(running):
            return running.centre if running.medians else None
        return None if self.settled is None else np.array(self.settled[1])

    def _leads(self, group: Group) -> bool:
        return self.settled is None or group.level < self.settled[0]

    @property
    def _uses_constraints(self) -> bool:
        return self.state.problem.constraints > 0 and len(self.state.continuous) <= constrained.MAX_DIM

    @property
    def _small_size(self) -> int:
        return max(default_size(self.state.dim), self.state.grain // 3)

    def _polish(self, runs: int) -> Meme | None:
        state = self.state
        self.polished = state.best_score
        if self._uses_constraints:
            return ConstrainedDescent(state, state.best_point)
        if state.has_feasible and state.remaining > len(state.continuous):
            zeal = _ZEAL if (runs == 0 or state.is_closing) and not self.model_runs else 1.0
            return Descent(state, state.best_point, state.best_score, zeal)
        return None

    def _secant_descent(self, runs: int) -> Meme | None:
        """From the record, unless a descent of this kind has ended there; otherwise from a fresh start."""
        state, known = self.state, self.state.best_results
        if known is not None and known.residuals is not None and np.isfinite(known.residuals).all():
            self.is_fit = True
        elif self.is_fit:
            known = None
        elif self.model_runs or not state.problem.constraints:
            return None
        if not 0 < len(secant.movable_axes(state)) <= secant.MAX_DIM:
            return None
        if runs == 0 or (self.is_fit and known and state.best_score < self.interpolated * (1 - 1e-6)):
            self.interpolated = state.best_score
            return SecantDescent(state, state.best_point, self.is_fit, known, is_first=True)
        return SecantDescent(state, constrained.fresh_start(state), self.is_fit, None, is_first=False)

    def _fresh_descent(self, runs: int) -> Meme:
        state = self.state
        if self._uses_constraints:
            return ConstrainedDescent(state, constrained.fresh_start(state))
        from_sample = runs + 1 < len(self.sample) // 2
        point = self.sample[runs + 1] if from_sample else constrained.fresh_start(state)
        # Most are dropped as soon as they slow down; a few may crawl through a long valley.
        return Descent(state, point, None, lag=1e-3 if runs % 3 == 1 else 0.03)

    def _wide_group(self, runs: int) -> Group:
        state, step = self.state, self.step
        if runs == 0:
            elite = self.sample[: max(1, len(self.sample) // 4)]
            centre = elite.mean(axis=0) if len(elite) else state.best_point
        elif state.problem.noisy and self.settled and runs % 3:
            centre, step = self.settled[1], min(step, max(4 * self.settled[2], step / 10))
        else:
            pull = 0.5 if runs % 2 == 0 else 0.0
            centre = pull * state.best_point + (1 - pull) * state.rng.random(state.dim)
        self.size = self._wide_size()
        return self._group(centre, step, self.size)

    def _wide_size(self) -> int:
        """Each is larger than the last, to see through wider ripples, but small enough to converge."""
        state, least = self.state, default_size(self.state.dim)
        per_variable, generations = state.remaining / state.dim, _GENERATIONS * (6 + state.dim)
        if state.problem.noisy:
            generations /= 2  # noise ends its progress long before it converges
        if self.size:
            wanted = max(_GROWTH * self.size, state.grain)
        elif state.problem.noisy:
            wanted = least * min(16, per_variable / 100)
        elif self.trapped or per_variable > _EVOLUTION_BUDGET:
            wanted = least * self.growth * min(6, per_variable / _BUDGET_PER_SIZE)
        else:
            wanted = least  # the descent is still going down, so nothing suggests ripples
        return max(least, int(min(wanted, state.remaining / generations, 100 * least)))

    def _scout(self, runs: int) -> Group:
        """A small group with a short step, by turns at the record and anywhere."""
        state, (shortest, longest) = self.state, _SCOUT_STEPS
        step = shortest * (longest / shortest) ** state.rng.random()
        centre = state.best_point if runs % 2 == 0 else state.rng.random(state.dim)
        return self._group(centre, step, self._small_size)

    def _refinement(self, stride: float, covariance: Floats | None) -> Group:
        """Goes on, by ranks alone, where a descent's gradients stopped making sense."""
        state, self.kink = self.state, None
        step = min(0.1, max(stride, 1e-7) * _REFINING_STRIDES)
        return self._group(
            state.best_point, step, self._small_size, None if len(state.discrete) else covariance
        )

    def _group(self, centre: Floats, step: float, size: int, covariance: Floats | None = None) -> Group:
        state = self.state
        shape: FullShape | DiagonalShape = DiagonalShape(state.dim)
        if covariance is not None:
            shape = FullShape(covariance)
        elif state.dim <= _ALWAYS_FULL or (state.dim <= _EVER_FULL and state.remaining >= 20 * state.dim**2):
            shape = FullShape(np.eye(state.dim))
        return Group(state, centre, step, size, shape, self.modelled and state.affords_models)
