import pytest

from harness import python_job, until
from master_alone import JOB, master_alone
from mindgrid_master._engine.scaling import summarise

SLEEPY = "import time\ndef cost(x):\n    time.sleep(0.02)\n    return float(x @ x)\n"


def run(nodes, seed, seconds, ideal, to_target=None, state="done"):
    times = {"wall_seconds": seconds, "seconds_to_target": to_target}
    return {"nodes": nodes, "seed": seed, "state": state, "ideal": ideal, **times}


def test_rows_compare_like_seeds_with_one_node():
    runs = [
        run(1, 1, 60, 2, 60),
        run(4, 1, 20, 8, 20),
        run(1, 2, 100, 2),
        run(4, 2, None, None, state="running"),
    ]
    one, four = summarise(runs)
    assert (one["wall_seconds"], one["speedup"], one["reached_target"], one["seconds_to_target"]) == (
        80,
        1,
        1,
        60,
    )
    assert (four["runs"], four["speedup"], four["ideal"], four["efficiency"]) == (1, 3, 4, 0.75)


def test_a_study_runs_the_job_on_one_node_and_then_on_two(grid):
    path = (
        f"scaling/{grid.post('scaling', {'job': python_job(SLEEPY, [[-1, 1]] * 2, 60), 'seeds': [7]})['id']}"
    )
    until(lambda: grid.get(path)["state"] not in ("queued", "running"), what="end of the study")
    study = grid.get(path)
    assert study["state"] == "done", study["message"]
    alone, together = (grid.status(run["job"]) for run in study["runs"])
    assert (alone["seed"], together["seed"], together["evaluations"]) == (7, 7, 60)
    assert len([node for node in alone["nodes"] if node["evaluations"]]) == 1
    assert [row["nodes"] for row in study["rows"]] == [1, 2]
    assert study["rows"][1]["speedup"] == pytest.approx(
        alone["elapsed_seconds"] / together["elapsed_seconds"]
    )


def test_a_study_is_checked_stored_and_can_be_cancelled(tmp_path, monkeypatch):
    with master_alone(tmp_path) as master:
        assert master.http.post("scaling", json={"job": JOB}).status_code == 409
        monkeypatch.setattr(master.services.engine, "nodes", lambda: [{"state": "ready"}] * 5)
        for request, field in [
            ({"job": JOB, "nodes": [8]}, "nodes"),
            ({"job": JOB, "seeds": 0}, "seeds"),
            ({"job": JOB, "seeds": [1, -1]}, "seeds[1]"),
            ({"job": JOB | {"seed": "x"}}, "job.seed"),
            ({"job": {"objective": JOB["objective"], "max_seconds": 5}}, "job.max_evaluations"),
        ]:
            assert master.http.post("scaling", json=request).json()["errors"][0]["field"] == field
        study = master.http.post("scaling", json={"job": JOB, "seeds": 2}).json()
        assert [(run["nodes"], run["seed"]) for run in study["runs"]] == [
            (n, s) for s in (1, 2) for n in (1, 2, 4, 5)
        ]
        path = f"scaling/{study['id']}"
        job = until(lambda: master.http.get(path).json()["runs"][0]["job"], what="first run")

    with master_alone(tmp_path) as master:
        assert master.http.get("scaling").json()[0]["runs"][0]["job"] == job
        assert master.http.post(f"{path}/cancel").json()["state"] == "cancelled"
        assert [(s["id"], s["state"]) for s in master.http.get("jobs").json()["items"]] == [
            (job, "cancelled")
        ]
        assert master.http.delete(path).status_code == 204
        assert master.http.get(path).status_code == 404


def test_a_study_stops_when_its_token_is_revoked(tmp_path, monkeypatch):
    with master_alone(tmp_path) as master:
        monkeypatch.setattr(master.services.engine, "nodes", lambda: [{"state": "ready"}] * 2)
        theirs = master.http.post("scaling", json={"job": JOB}, headers=master.headers("guest", "submit"))
        path = f"scaling/{theirs.json()['id']}"
        job = until(lambda: master.http.get(path).json()["runs"][0]["job"], what="first run")
        mine = master.http.post("scaling", json={"job": JOB}).json()["id"]
        master.http.delete("tokens/guest")
        study = master.http.get(path).json()
        assert (study["state"], "'guest'" in study["message"]) == ("cancelled", True)
        assert master.http.get(f"jobs/{job}").json()["state"] == "cancelled"
        assert master.http.get(f"scaling/{mine}").json()["state"] in ("queued", "running")
