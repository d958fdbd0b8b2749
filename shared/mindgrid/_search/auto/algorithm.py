"""`auto` as an algorithm: its options, its sample, and its tuning from the landscape."""

from typing import Annotated, Any, Literal

from pydantic import Field

from mindgrid._search.auto.portfolio import Portfolio
from mindgrid._search.protocol import Algorithm, Landscape, Options, Problem, Search, Start

MemeName = Literal[
    "lines", "hopping", "descent", "refinement", "evolution", "scouts", "multistart", "mutation"
]

# In the order in which they are first served. The groups are the unit, and are always there.
_PRIORS = {
    "lines": 0.02,
    "hopping": 20.0,
    "descent": 0.2,
    "refinement": 0.5,
    "groups": 1.0,
    "evolution": 0.5,
    "scouts": 0.12,
    "multistart": 0.15,
    "mutation": 0.02,
}
_ON_DIFFERENCES = ("descent", "refinement", "multistart")

# For each class of landscape, (trend, dense): the wide groups' first step, a factor on the first one's size,
# and a factor on the priors of the memes that start far from the record.
_UNTUNED = (0.2, 1.0, 1.0)
_RULES = {
    ("rising", True): (0.15, 0.8, 0.7),
    ("rising", False): (0.2, 1.0, 0.8),
    ("flat", True): (0.15, 1.0, 1.0),
    ("flat", False): (0.2, 1.0, 1.0),
    ("falling", True): (0.2, 1.0, 1.5),
    ("falling", False): (0.25, 1.0, 2.0),
}


class AutoOptions(Options):
    priors: dict[MemeName, Annotated[float, Field(ge=0, le=1e6)]] = Field(
        {}, description="A factor on each meme's share of the evaluations; 0 leaves it out."
    )
    surrogate: bool = Field(True, description="Let a quadratic model save evaluations, at small budgets.")
    tuning: bool = Field(True, description="Take the groups' settings from the landscape's class.")


class Auto(Algorithm[AutoOptions]):
    name = "auto"
    summary = "CMA-ES groups, quasi-Newton descent and line searches, each paid by what it earns."
    options = AutoOptions
    cooperative = True

    def create(self, start: Start[AutoOptions]) -> Search:
        parameters = self.tune(start.problem, start.options, None, 0.0, start.budget) | start.parameters
        priors = _priors(start.problem, parameters["roaming"])
        for name, factor in start.options.priors.items():
            if name in priors:
                priors[name] *= factor
        modelled = start.options.surrogate and "hopping" not in priors
        return Portfolio(start, {name: p for name, p in priors.items() if p > 1e-9}, parameters, modelled)

    def sample_size(self, problem: Problem, options: AutoOptions, budget: int) -> int:
        return min(budget, max(4, min(budget // 70, 20 * problem.dim, 1000)))

    def tune(
        self,
        problem: Problem,
        options: AutoOptions,
        landscape: Landscape | None,
        position: float,
        budget: int,
    ) -> dict[str, Any]:
        step, growth, roaming = _UNTUNED
        if landscape and options.tuning:
            step, growth, roaming = _RULES[landscape.trend, landscape.dense]
        # A subpopulation of worse points has further to go.
        return {"step": round(step * (1 + position / 2), 3), "growth": growth, "roaming": roaming}


def _priors(problem: Problem, roaming: float) -> dict[str, float]:
    """Of the memes that suit the kind of problem."""
    if problem.noisy:
        return {"groups": 1.0}  # the others trust single values
    priors = dict(_PRIORS)
    priors["scouts"] *= roaming
    priors["multistart"] *= roaming * (3 if problem.constraints else 1)
    priors["descent"] *= 20 if problem.constraints else 1
    priors["mutation"] += 0.3 * float((problem.levels > 0).mean() + problem.unordered.mean())
    continuous = not problem.levels.all()
    hops = problem.gradient and continuous and not problem.constraints
    unsuited = [] if hops else ["hopping"]
    if hops:
        unsuited.append("evolution")
    if hops or not continuous:
        unsuited += _ON_DIFFERENCES
    return {name: prior for name, prior in priors.items() if name not in unsuited}
