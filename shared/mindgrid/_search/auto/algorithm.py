"""`auto` as an algorithm: its options, its sample, and its tuning from the landscape."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mindgrid._search.auto.meme import SearchState
from mindgrid._search.auto.meme_factory import ON_DIFFERENCES, MemeFactory
from mindgrid._search.auto.portfolio import Portfolio
from mindgrid._search.protocol import Algorithm, Landscape, Options, Problem, Search, Start

MemeName = Literal[
    "model",
    "model-restarts",
    "secant",
    "slopes",
    "lines",
    "hopping",
    "descent",
    "refinement",
    "evolution",
    "scouts",
    "multistart",
    "mutation",
]

# In the order in which they are first served. The groups are the unit, and are always there.
_PRIORS = {
    "secant": 6.0,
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
_MODEL_PRIORS = {"model": 40.0, "model-restarts": 3.0, "slopes": 1e4}
_SCARCE = 80  # evaluations for each variable, below which models lead
_LEAST_ROUNDS = 15
_MOST_MODELLED_VARIABLES = 60
# Models lead at larger budgets too, if the grid leaves them this many seconds for each result.
_SLOW_SECONDS, _LARGEST_SLOW_BUDGET = 1.0, 5000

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
    surrogate: bool = Field(True, description="Let models save evaluations, where those are few or slow.")
    tuning: bool = Field(True, description="Adapt to what the analysis of the landscape finds.")


class Auto(Algorithm[AutoOptions]):
    name = "auto"
    summary = "Model-based search, CMA-ES groups, descents and line searches, each paid by what it earns."
    options = AutoOptions
    cooperative = True

    def create(self, start: Start[AutoOptions]) -> Search:
        problem, options = start.problem, start.options
        parameters = self.tune(problem, options, None, 0.0, start.budget) | start.parameters
        if problem.goals > 1:
            from mindgrid._search.auto.front_portfolio import FrontPortfolio  # its imports take time

            return FrontPortfolio(start, parameters["models"])
        priors = _priors(problem, parameters["roaming"])
        if parameters["models"]:
            priors = _with_models(priors, start)
        elif problem.constraints and "descent" in priors:
            priors["descent"] *= 4  # SQP's gain comes with its last steps, so it must get to the end
        if start.results.residuals is not None:
            priors.pop("lines", None)  # a sum of squares is seldom a sum over the variables
        for name, factor in options.priors.items():
            if name in priors:
                priors[name] *= factor
        priors = {name: prior for name, prior in priors.items() if prior > 1e-9}
        state = SearchState(problem, start.seed, start.width, start.budget)
        sample = start.points[start.results.scores < np.inf][:64].copy()
        factory = MemeFactory(state, sample, parameters, options.surrogate and "hopping" not in priors)
        if "model" in priors:
            factory.add_models(options.tuning)
        return Portfolio(start, state, priors, factory)

    def sample_size(self, problem: Problem, options: AutoOptions, budget: int) -> int:
        if self.is_frugal(problem, options, budget):
            return min(budget, max(4, min(budget // 5, int(1.2 * problem.dim) + 2)))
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
        step = round(step * (1 + position / 2), 3)
        models = self.is_frugal(problem, options, budget * (options.subpopulations or 1))
        return {"step": step, "growth": growth, "roaming": roaming, "models": models}

    def is_frugal(self, problem: Problem, options: AutoOptions, budget: int) -> bool:
        """Models lead exactly then."""
        if not options.surrogate or options.priors.get("model") == 0:
            return False
        if problem.gradient or problem.dim > _MOST_MODELLED_VARIABLES:
            return False
        is_slow = (problem.seconds_per_result or 0.0) >= _SLOW_SECONDS and budget <= _LARGEST_SLOW_BUDGET
        return is_slow or budget < _SCARCE * problem.dim


def _with_models(priors: dict[str, float], start: Start[AutoOptions]) -> dict[str, float]:
    """The search along lines needs many rounds, one after another, which only a narrow job has."""
    problem = start.problem
    has_rounds = start.budget >= _LEAST_ROUNDS * max(problem.dim, 3 * start.width) and not problem.constraints
    first = {"secant": priors["secant"]} if "secant" in priors else {}
    return first | _MODEL_PRIORS | {name: p for name, p in priors.items() if has_rounds or name != "lines"}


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
        unsuited += ON_DIFFERENCES
    return {name: prior for name, prior in priors.items() if name not in unsuited}
