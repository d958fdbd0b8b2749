import base64
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from harness import until
from master_alone import JOB, master_alone
from mindgrid_master._store import StoreFull
from store_records import evaluation, run_of


def test_a_job_with_no_workers_waits_and_says_why(master):
    job = master.submit(JOB | {"name": "<b>ü</b>"})
    until(lambda: "worker" in str(master.http.get(f"jobs/{job}").json()["message"]), what="reason")
    status = master.http.get(f"jobs/{job}").json()
    assert (status["state"], status["best"], status["owner"]) == ("queued", None, "admin")
    assert status["name"] == "<b>ü</b>"
    assert job in [short["id"] for short in master.http.get("status").json()["jobs"]]


def test_a_job_is_paused_extended_cancelled_and_deleted(master):
    path = f"jobs/{master.submit()}"
    assert master.http.post(f"{path}/pause").json()["state"] == "paused"
    resumed = master.http.post(f"{path}/resume", json={"max_evaluations": 400}).json()
    assert (resumed["state"], resumed["max_evaluations"]) == ("queued", 400)
    assert master.http.post(f"{path}/resume", json={"max_evaluations": 5}).status_code == 422
    assert master.http.post(f"{path}/cancel").json()["state"] == "cancelled"
    assert master.http.post(f"{path}/pause").status_code == 409
    assert master.http.delete(path).status_code == 204
    for route in ("", "/detail", "/spec", "/evaluations.csv", "/report.html", "/best/files.zip"):
        assert master.http.get(path + route).status_code == 404


def test_jobs_come_in_pages_newest_first(master):
    ids = [master.submit() for _ in range(3)]
    page = master.http.get("jobs?limit=2&offset=1").json()
    assert [status["id"] for status in page["items"]] == [ids[1], ids[0]]
    assert page["total"] >= 3
    refused = master.http.get("jobs?limit=0").json()
    assert refused["errors"][0]["field"] == "limit"


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (json.dumps(JOB | {"max_evalutions": 5}), "max_evalutions", "max_evaluations"),
        (json.dumps(JOB | {"target": float("nan")}), "target", "finite"),
        (json.dumps(JOB | {"name": "\ud800"}), "name", "surrogate"),
        (json.dumps(JOB | {"warm_start": "nobody"}), "warm_start", "nobody"),
        (json.dumps(JOB | {"warm_start": "runs.csv"}), "warm_start", '{"csv": "runs.csv"}'),
        ('{"objective": ', "body", "column 15"),
        ('{"seed": 1, "seed": 2}', "body", "twice"),
        ("", "body", "JSON"),
    ],
)
def test_a_bad_job_is_refused_by_field_and_not_stored(master, body, field, words):
    before = master.http.get("jobs").json()["total"]
    response = master.http.post("jobs", content=body)
    assert response.status_code == 422
    [error] = response.json()["errors"]
    assert error["field"] == field
    assert words in error["message"]
    assert response.json()["detail"].startswith(field)
    assert master.http.get("jobs").json()["total"] == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_is_read_as_windows_tools_send_it(master, encoding):
    body = json.dumps(JOB | {"name": "Größe"}, ensure_ascii=False).encode(encoding)
    response = master.http.post("jobs", content=body, headers={"Content-Type": "text/plain"})
    assert response.json()["name"] == "Größe"


def test_an_uploaded_job_file_gets_the_files_that_it_names_and_no_others(master):
    text = "objective: {python: 'model.py:cost'}\r\nbounds: [[0, 1e-6]]\r\n"
    files = {
        "job.YAML": {"base64": base64.b64encode(text.encode("utf-16")).decode()},
        "model.py": "cost = sum",
    }
    made = master.http.post("jobs/upload", json={"job_file": "job.YAML", "files": files}).json()
    spec = master.http.get(f"jobs/{made['id']}/spec").json()
    assert (spec["files"], spec["bounds"]) == (["model.py"], [[0, 1e-6]])

    secret = master.services.settings.data_dir / "admin.token"
    files["job.YAML"] = f"{text}files: [{json.dumps(str(secret))}]"
    assert master.http.post("jobs/upload", json={"job_file": "job.YAML", "files": files}).status_code == 422


def test_a_warm_start_takes_the_earlier_results_that_fit(master):
    variables = [
        {"name": "id", "low": 0, "high": 9},
        {"name": "c", "type": "choice", "choices": ["=a", "007"]},
    ]
    job = {"objective": {"python": "m.py:f"}, "files": {"m.py": ""}, "variables": variables}
    results = [
        evaluation(1, 0.1 + 0.2, row=[1 / 3, 0], outputs={"value": 7.0}),
        evaluation(2, 5.0, row=[2, 1]),
        evaluation(3, 6.0, row=[8, 1]),
    ]
    earlier = master.finished_job(job, results)
    narrower = [variables[1] | {"choices": ["007", "=a", "new"]}, variables[0] | {"high": 5}]

    later = master.submit(job | {"variables": narrower, "warm_start": earlier})

    prior = master.services.store.load_job(later).prior
    np.testing.assert_equal(prior.rows, [[1, 1 / 3], [0, 2]])
    assert prior.values.tolist() == [0.1 + 0.2, 5.0]
    other = master.http.post("jobs", json=JOB | {"warm_start": earlier})
    assert "no variable 'x0'" in other.json()["detail"]


def test_detail_has_the_curve_and_the_good_points_best_first(master):
    values = np.random.default_rng(0).random(3000).tolist()
    results = [*run_of(values), evaluation(3001, -1.0, violation=1.0)]
    job = master.finished_job(JOB, results, best_files=b"PK")
    detail = master.http.get(f"jobs/{job}/detail").json()
    assert detail["convergence"][0]["points"][-1]["value"] == min(values)
    good = [point["value"] for point in detail["good_points"]]
    assert len(good) == 200
    assert good[:50] == sorted(values)[:50]
    assert detail["good_points"][0]["variables"] == {"x0": 1.0, "x1": 2.0}
    assert master.http.get(f"jobs/{job}/best/files.zip").content == b"PK"
    assert repr(min(values)) in master.http.get(f"jobs/{job}/report.html").text


def test_jobs_are_there_after_a_restart(tmp_path):
    with master_alone(tmp_path) as first:
        waiting, paused = first.submit(), first.submit()
        first.http.post(f"jobs/{paused}/pause")
    with master_alone(tmp_path) as second:
        assert second.token == first.token
        states = {status["id"]: status["state"] for status in second.http.get("jobs").json()["items"]}
    assert states == {waiting: "queued", paused: "paused"}


def test_a_full_disk_shows_as_a_pause_that_ends_by_itself(tmp_path, monkeypatch):
    def refuse(*_):
        raise StoreFull("The master's disk is full.")

    with master_alone(tmp_path) as master:
        job, other = master.submit(), master.submit()
        with monkeypatch.context() as patch:
            patch.setattr(master.services.store._database, "writing", refuse)
            assert master.http.post("jobs", json=JOB).status_code == 507
            assert master.http.post(f"jobs/{other}/pause").status_code == 507
            status = master.http.get(f"jobs/{job}").json()
        assert status["state"] == "paused"
        assert "disk is full" in status["message"]
        until(lambda: master.http.get(f"jobs/{job}").json()["state"] == "queued", 60, "end of the pause")


def test_the_lists_and_metrics_show_what_there_is(master):
    algorithms = {found["name"]: found for found in master.http.get("algorithms").json()}
    assert "subpopulations" in algorithms["m3mec-p"]["options"]["properties"]
    assert "rastrigin" in [problem["name"] for problem in master.http.get("problems").json()]
    job = master.submit()
    metrics = master.http.get(f"{master.url}/metrics").text
    assert f'mindgrid_evaluations_total{{job_id="{job}"}} 0.0' in metrics
    assert 'mindgrid_nodes{state="ready"} 0.0' in metrics


def test_retries_with_one_idempotency_key_make_one_job(master):
    key, before = {"Idempotency-Key": "run 7"}, master.http.get("jobs").json()["total"]
    with ThreadPoolExecutor(4) as threads:
        (job_id,) = set(threads.map(lambda _: master.submit(headers=key), range(4)))
    assert master.http.get("jobs").json()["total"] == before + 1
    other = master.http.post("jobs", json=JOB | {"seed": 2}, headers=key)
    assert (other.status_code, job_id in other.json()["detail"]) == (409, True)
    assert master.submit(headers=key | master.headers("another", "submit")) != job_id
