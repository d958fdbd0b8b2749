"""Several goals, calibrations and sweeps on a real grid."""

import numpy as np
import pytest

from harness import Grid, python_job, until

QUICK = {"options": {"surrogate": False}}
PANEL = """
def cost(v):
    if v["width"] > 4.8:
        raise RuntimeError("the mesh folded")
    heavy = 1 + (v["alloy"] == "steel")
    sheet = v["width"] * heavy
    return {"mass": sheet * v["ribs"], "stiffness": sheet**0.5 * v["ribs"] ** 0.8}
"""
VARIABLES = [
    {"name": "width", "low": 1, "high": 5},
    {"name": "ribs", "type": "int", "low": 1, "high": 4},
    {"name": "alloy", "choices": ["6061", "steel"]},
]
DECAY = """
import time
import numpy as np
TIMES = np.linspace(0, 2, {count})
NOISE = np.random.default_rng(1).normal(0, 0.01, {count})
def cost(x):
    time.sleep({seconds})
    return {{"residuals": x[0] * np.exp(-x[1] * TIMES) - 3 * np.exp(-0.7 * TIMES) - NOISE}}
"""


def assert_fitted(status, count):
    times, (size, rate) = np.linspace(0, 2, count), status["best"]["x"]
    slopes = np.exp(-rate * times)[:, None] * np.column_stack([np.ones(count), -size * times])
    covariance = np.linalg.inv(slopes.T @ slopes) * status["best"]["value"] / (count - 2)
    assert (size, rate) == pytest.approx((3, 0.7), abs=0.02)
    assert [*status["fit"]["stderr"].values()] == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.05)


def test_a_sweep_starts_a_search_for_the_front(grid):
    job = python_job(PANEL, None, None, variables=VARIABLES, constraints=["stiffness >= 1.5"])
    sweep = grid.run(job | {"algorithm": "sweep", "options": {"levels": {"width": 3}}})
    rows = grid.evaluations(sweep["id"])
    wanted = [(w, r, a) for w in ("1.0", "3.0", "5.0") for r in "1234" for a in ("6061", "steel")]
    assert [(row["width"], row["ribs"], row["alloy"]) for row in rows] == wanted
    assert (sweep["state"], sweep["failed_evaluations"], sweep["best"]) == ("done", 8, None)

    goals = {"goals": {"stiffness": "maximize", "mass": "minimize"}, "max_evaluations": 120}
    with grid.client as client:
        search = client.submit(job | QUICK | goals | {"warm_start": sweep["id"]})
        status, front = search.wait(), search.front()
    assert status["warm_start"]["used"] == 24 and status["front"]["size"] == len(front) > 15
    own = grid.evaluations(search.id)
    fair = [(-float(r["stiffness"]), float(r["mass"])) for r in rows + own if r["feasible"] == "True"]
    unbeaten = {p for p in fair if not any(q[0] <= p[0] and q[1] <= p[1] and q != p for q in fair)}
    assert [(-item["outputs"]["stiffness"], item["outputs"]["mass"]) for item in front] == sorted(unbeaten)
    assert {int(r["id"]) for r in own if r["on_front"] == "True"} == {item["id"] for item in front} - {None}
    assert [item["variables"] for item in front if item["compromise"]] == [status["best"]["variables"]]
    volumes = [step["hypervolume"] for step in grid.get(f"jobs/{search.id}/tradeoff")["history"]]
    assert volumes == sorted(volumes) and volumes[-1] == pytest.approx(status["front"]["hypervolume"])
    assert len(grid.http.get(f"jobs/{search.id}/front.csv").text.splitlines()) == 1 + len(front)
    assert grid.http.get(f"jobs/{sweep['id']}/front").status_code == 404


@pytest.mark.slow
def test_variables_that_the_data_cannot_tell_apart_are_named(grid):
    model = "def cost(x):\n    return [x[0] * x[1] * t + x[2] for t in range(6)]"
    data = [1.1, 2.9, 5.0, 7.1, 8.9, 11.0]
    status = grid.run(python_job(model, [[0.5, 4]] * 3, 150, observations=data, **QUICK))
    assert status["fit"]["indistinguishable"] == [["x0", "x1"]] and status["fit"]["stderr"]["x0"] is None
    assert "cannot tell x0 and x1 apart" in grid.command("status", status["id"]).stdout


@pytest.mark.slow
def test_the_most_residuals_survive_a_power_cut_and_flood_nothing(tmp_path):
    job = python_job(DECAY.format(count=100_000, seconds=0.2), [[1, 9], [0, 2]], 50, **QUICK)
    with Grid(tmp_path, {"pc-1": 1, "pc-2": 1}, dialling_out=["pc-2"]) as grid:
        job_id = grid.submit(job)
        until(lambda: grid.status(job_id)["evaluations"] >= 20)
        grid.kill("master")
        grid.start_master()
        assert grid.wait(job_id)["evaluations"] == 50
        assert len(grid.get(f"jobs/{job_id}/fit")["series"][0]["x"]) <= 2000
        assert_fitted(status := grid.status(job_id), 100_000)
        for path in ("", "/evaluations.csv", "/evaluations", "/evaluations/sample", "/detail"):
            assert len(grid.http.get(f"jobs/{job_id}{path}").content) < 50_000
        best = grid.get(f"jobs/{job_id}/evaluations/{status['best']['evaluation']}")
        assert len(best["outputs"]["residuals"]) == 100_000
        again = grid.run(job | {"warm_start": job_id, "max_evaluations": 1})
        assert grid.get(f"jobs/{again['id']}/fit")["residuals"] == 100_000


@pytest.mark.parametrize(("count", "budget"), [(30, 1500), (3000, 60)])
def test_a_fit_has_the_errors_of_its_true_slopes(grid, count, budget):
    job = python_job(DECAY.format(count=count, seconds=0), [[1, 9], [0, 2]], budget, **QUICK)
    job_id = grid.run(job)["id"]
    grid.get(f"jobs/{job_id}/fit")
    assert_fitted(grid.status(job_id), count)
