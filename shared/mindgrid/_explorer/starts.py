"""Makes searches from results that are already known."""

from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import SearchSpec
from mindgrid._search.archipelago import Archipelago
from mindgrid._search.landscape import analyse, split
from mindgrid._search.protocol import Problem, Results, Search, Start
from mindgrid._search.registry import algorithm_named

_MOST_NUMBERS = 2**23  # that a search is shown at once; of a long history it gets the best


def results_of(
    space: Space, prior: Prior, gradients: Floats | None = None, margins: Floats | None = None
) -> Results:
    """`gradients` are the user's. `margins` are those of the constraints on variables, if known."""
    problem, (rows, values, outputs) = space.problem, prior
    if not problem.gradient:
        gradients = None
    elif gradients is None:
        gradients = np.full((len(rows), problem.dim), np.nan)
    else:
        gradients = space.cube_gradients(rows, gradients)
    goals = space.goals(len(rows), outputs) if problem.goals > 1 else None
    residuals = space.residuals(values, outputs) if outputs else None
    if not problem.constraints:
        return Results(space.scores(values), gradients, goals=goals, residuals=residuals)
    margins = space.variable_margins(rows) if margins is None else margins.copy()
    if space.on_outputs.width:
        margins = np.hstack([margins, space.output_margins(rows, values, outputs)])
    scores, _ = space.judge_margins(values, margins)
    objectives = np.where(scores < np.inf, values * space.sign, np.nan)
    return Results(scores, gradients, objectives, margins, goals=goals, residuals=residuals)


def ranked(space: Space, rows: Floats, results: Results) -> tuple[Floats, Results]:
    """As points, best first."""
    order = np.argsort(results.scores, kind="stable")[: _MOST_NUMBERS // rows.shape[1]]
    return space.encode(rows[order]), results.take(order)


def create_search(
    spec: SearchSpec,
    problem: Problem,
    known: tuple[Floats, Results],
    *,
    seed: int,
    budget: int,
    width: int,
    parameters: dict[str, Any] | None,
) -> Search:
    """One subpopulation with the given parameters; with None, all of the job's, tuned to the landscape."""
    algorithm, options = algorithm_named(spec.algorithm), spec.algorithm_options()
    points, results = known
    if parameters is not None:
        return algorithm.create(Start(problem, options, seed, budget, points, results, parameters, width))

    count = options.subpopulations or 1
    landscape = analyse(points, results.scores)
    budget, width = -(-budget // count), -(-width // count)
    searches = []
    for index, members in enumerate(split(results.scores, count)):
        tuned = algorithm.tune(problem, options, landscape, index / max(count - 1, 1), budget)
        own_seed = int(np.random.SeedSequence([seed, index]).generate_state(1, np.uint64)[0] >> 1)
        start = Start(
            problem, options, own_seed, budget, points[members], results.take(members), tuned, width
        )
        searches.append(algorithm.create(start))
    return searches[0] if count == 1 else Archipelago(searches)
