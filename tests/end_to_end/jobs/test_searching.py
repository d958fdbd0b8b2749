"""Whole jobs on a real master and real workers."""

import pytest

import mindgrid
from harness import python_job, until

BOX = [[-5, 5]] * 2
SPHERE = "def cost(x):\n    return float(((x - 1.25) ** 2).sum())\n"
SLEEPY = """
import os, time
def cost(x):
    time.sleep({seconds}[os.environ["MINDGRID_NODE"]])
    return float(((x - 1.25) ** 2).sum())
"""


def sleepy(first, second):
    return SLEEPY.format(seconds={"pc-1": first, "pc-2": second})


def path_of(grid, status):
    return [(row["id"], row["x0"], row["x1"], row["value"]) for row in grid.evaluations(status["id"])]


def test_a_builtin_is_solved_and_every_evaluation_is_exported(grid):
    objective = {"builtin": "rosenbrock", "dim": 4, "shift": 3}
    status = grid.run({"objective": objective, "max_evaluations": 20_000, "seed": 1})
    rows = grid.evaluations(status["id"])
    assert [int(row["id"]) for row in rows] == list(range(1, 20_001))
    assert status["best"]["value"] == min(float(row["value"]) for row in rows) < 1e-8
    assert sum(node["evaluations"] for node in status["nodes"]) == 20_000
    assert status["plan"]["landscape"]["description"]


def test_each_pc_hosts_an_island_and_the_fast_one_has_the_first(grid):
    status = grid.run(python_job(sleepy(0.3, 0.005), BOX, 300, algorithm="m3mec-p"))
    islands = [each for each in status["plan"]["subpopulations"] if not each["outliers"]]
    assert [each["node"] for each in islands] == ["pc-2", "pc-1"]
    slow, fast = status["nodes"]
    assert fast["speed"] == 1 > slow["speed"]
    assert fast["evaluations"] > slow["evaluations"]


def test_a_deterministic_job_does_not_depend_on_which_pc_is_slow(grid):
    jobs = [python_job(source, BOX, 120, deterministic=True) for source in (sleepy(0.02, 0), sleepy(0, 0.02))]
    first, second = map(grid.wait, [grid.submit(job) for job in jobs])
    assert path_of(grid, first) == path_of(grid, second)
    assert first["best"] == second["best"]


@pytest.mark.parametrize("budget", [1, 7, 101])
def test_there_is_never_one_call_more(grid, tmp_path, budget):
    log = tmp_path / "calls"
    source = f"def cost(x):\n    open({str(log)!r}, 'a').write('.')\n    return float(x @ x)\n"
    status = grid.run(python_job(source, [[-5, 5]] * 10, budget))
    assert status["evaluations"] == len(log.read_text()) == budget


def test_equal_bounds_need_one_evaluation(grid):
    status = grid.run(python_job(SPHERE, [[1, 1], [2, 2]], 100))
    assert (status["state"], status["evaluations"], status["best"]["x"]) == ("done", 1, [1, 2])


def test_a_small_space_ends_the_job_by_itself(grid):
    variables = [{"name": name, "type": "int", "low": 0, "high": 3} for name in "ab"]
    status = grid.run({"objective": {"expression": "a - b"}, "variables": variables, "max_evaluations": 200})
    assert (status["stop_reason"], status["evaluations"]) == ("exhausted", 16)
    assert repr(status["best"]["variables"]) == "{'a': 0, 'b': 3}"


def test_a_feasible_point_beats_a_lower_infeasible_one(grid):
    source = "def cost(x):\n    return {'value': x[0], 'load': 2 * x[0]}\n"
    best = grid.run(python_job(source, [[-10, 10]], 400, constraints=["load >= 10"]))["best"]
    assert best["feasible"]
    assert 5 <= best["value"] < 5.01

    status = grid.run(python_job(source, [[-10, 10]], 100, constraints=["load >= 40"]))
    assert (status["best"]["feasible"], status["best"]["x"]) == (False, pytest.approx([10], abs=0.1))
    assert "no feasible point" in status["message"]


def test_maximising_stops_at_the_target(grid):
    source = "def cost(x):\n    return 3 - float(x @ x)\n"
    status = grid.run(python_job(source, BOX, 1_000_000, direction="maximize", target=2.999))
    assert (status["stop_reason"], status["best"]["value"] >= 2.999) == ("target", True)
    assert status["evaluations"] < 100_000


def test_a_gradient_travels_with_its_value(grid):
    job = {
        "objective": {"builtin": "lennard_jones", "dim": 21},
        "max_evaluations": 50_000,
        "target": -16.5053,
    }
    assert grid.run(job | {"seed": 1})["stop_reason"] == "target"


def test_a_noisy_job_answers_with_a_mean_and_its_spread(grid):
    source = "import random\ndef cost(x):\n    return float(x @ x) + random.gauss(0, 1)\n"
    status = grid.run(python_job(source, BOX, 2000, noisy=True))
    luckiest = min(float(row["value"]) for row in grid.evaluations(status["id"]))
    assert status["best"]["value"] > luckiest
    assert status["best"]["repeats"] > 1
    assert status["best"]["spread"] > 0


def test_a_job_is_paused_resumed_and_extended(grid):
    job = grid.client.submit(python_job(sleepy(0.01, 0.01), BOX, 1_000_000))
    until(lambda: job.status()["evaluations"] > 20)
    job.pause()
    until(lambda: not any(node["busy_slots"] for node in grid.nodes().values()))
    paused = job.status()["evaluations"]
    job.resume()
    until(lambda: job.status()["evaluations"] > paused + 20)
    job.cancel()

    job = grid.client.submit(python_job(SPHERE, BOX, 10))
    before = job.wait()
    with pytest.raises(mindgrid.MindgridError, match="above 10"):
        job.resume()
    job.resume(max_evaluations=400)
    after = job.wait()
    assert after["evaluations"] == len(grid.evaluations(job.id)) == 400
    assert after["best"]["value"] < before["best"]["value"]
