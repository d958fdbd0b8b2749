"""The papers' algorithms as subpopulations on real workers."""

import pytest

from mindgrid._search.registry import algorithms

BUDGET = 2500


def run(grid, name):
    objective = {"builtin": "sphere", "dim": 3, "shift": 1}
    options = {"subpopulations": 2, "stagnation": None}
    job = {
        "objective": objective,
        "algorithm": name,
        "options": options,
        "max_evaluations": BUDGET,
        "seed": 1,
    }
    return grid.run(job)


@pytest.mark.parametrize(
    "name", [one.name for one in algorithms() if "stagnation" in one.options.model_fields]
)
@pytest.mark.slow
def test_two_islands_spend_the_budget_exactly(grid, name):
    status = run(grid, name)
    assert (status["state"], status["evaluations"]) == ("done", BUDGET)
    assert len(status["plan"]["subpopulations"]) == 2
    assert status["best"]["value"] < 2


def test_the_job_s_trace_has_the_evolutionary_factor(grid):
    trace = grid.get(f"jobs/{run(grid, 'mepsi')['id']}/detail")["trace"]
    assert trace
    assert all(0 <= point["values"]["evolutionary_factor"] <= 1 for point in trace)


def test_the_job_s_detail_has_what_each_meme_spent(grid):
    memes = grid.get(f"jobs/{run(grid, 'm3mec-p')['id']}/detail")["memes"]
    assert {meme["name"] for meme in memes} == {"nelder-mead", "hooke-jeeves", "hypersphere", "monte-carlo"}
    assert all(meme["evaluations"] for meme in memes)
