"""`auto` as an algorithm: its options, its sample, and its tuning from the landscape."""

from typing import Any

from mindgrid._search.auto.portfolio import Portfolio
from mindgrid._search.protocol import Algorithm, Landscape, Options, Problem, Search, Start

_PRIORS = {
    "lines": 0.03,
    "descent": 8.0,
    "refinement": 0.5,
    "groups": 1.0,
    "scouts": 0.2,
    "multistart": 0.2,
    "mutation": 0.03,
}
_UNTUNED = {"step": 0.2, "growth": 1.0}
_MODEL = True


class AutoOptions(Options):
    pass


class Auto(Algorithm[AutoOptions]):
    name = "auto"
    summary = "CMA-ES groups, quasi-Newton descent and line searches, each paid by what it earns."
    options = AutoOptions
    cooperative = True

    def create(self, start: Start[AutoOptions]) -> Search:
        priors = {name: prior for name, prior in _PRIORS.items() if prior}
        if start.problem.levels.all() or start.problem.noisy:
            for name in ("descent", "multistart", "refinement"):
                del priors[name]
        return Portfolio(start, priors, _UNTUNED | start.parameters, _MODEL)

    def sample_size(self, problem: Problem, options: AutoOptions, budget: int) -> int:
        return min(budget, max(4, min(budget // 40, 20 * problem.dim, 1000)))

    def tune(
        self,
        problem: Problem,
        options: AutoOptions,
        landscape: Landscape | None,
        position: float,
        budget: int,
    ) -> dict[str, Any]:
        return dict(_UNTUNED)
