import importlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import mindgrid
from harness import free_port
from master_alone import JOB, master_alone


@pytest.fixture(autouse=True)
def nothing_from_outside(monkeypatch, tmp_path):
    for name in ("MINDGRID_URL", "MINDGRID_TOKEN", "MINDGRID_FINGERPRINT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("MINDGRID_DATA_DIR", str(tmp_path))


@pytest.fixture
def client(master):
    with mindgrid.Client(master.url, master.token) as connected:
        yield connected


def test_a_job_is_steered_from_python(client, tmp_path):
    job = client.submit(
        {"objective": JOB["objective"], "bounds": np.eye(2) * [[-1], [1]], "seed": np.int64(3)}
    )
    assert client.job(job.id).status()["seed"] == 3
    assert job.pause()["state"] == "paused"
    assert job.resume(np.int64(5000))["max_evaluations"] == 5000
    with pytest.raises(TimeoutError, match="still queued"):
        job.wait(timeout=0)
    assert job.cancel()["state"] == job.wait()["state"] == "cancelled"
    job.export(tmp_path / "runs.csv")
    assert client.jobs()[0]["id"] == job.id

    job.delete()
    with pytest.raises(mindgrid.JobError, match="no job"):
        job.export(tmp_path / "runs.csv")
    assert [file.read_text("utf-8-sig")[:9] for file in tmp_path.iterdir()] == ["id,status"]


def test_files_may_be_text_bytes_or_paths(client, master, tmp_path):
    (tmp_path / "c").write_bytes(b"on disk")
    job = client.submit(JOB | {"files": {"a": "text", "b": b"\xff", "c": tmp_path / "c"}})
    files = master.services.store.load_job(job.id).spec.file_contents()
    assert [file.content for file in files.values()] == [b"text", b"\xff", b"on disk"]


def test_a_dict_without_a_table_of_files_takes_them_from_the_current_folder(
    client, master, tmp_path_factory, monkeypatch
):
    monkeypatch.chdir(tmp_path_factory.mktemp("project"))
    for name in ("model.py", "loads.csv", "unrelated.txt"):
        Path(name).touch()

    def sent(objective, **fields):
        job = client.submit({"objective": objective, "bounds": [[0, 1]], **fields})
        return set(master.services.store.load_job(job.id).spec.files)

    assert sent({"python": "model.py:f"}) == {"model.py"}
    assert sent({"python": "model.py:f"}, files=["*.csv"]) == {"model.py", "loads.csv"}
    assert "loads.csv" in sent(sum, files=(Path("loads.csv"),))
    with pytest.raises(mindgrid.JobError, match=r"'modle.py' in the current folder; did you mean"):
        sent({"python": "modle.py:f"})


def test_a_closure_runs_on_the_grid_with_the_module_that_it_uses(grid, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def distance(a, b):\n    return abs(a - b)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "only_here", raising=False)
    helper, centre = importlib.import_module("only_here"), 3
    variables = [{"name": "n", "type": "int", "low": 0, "high": 7}]
    with grid.client as client:
        status = client.submit(
            {"objective": lambda v: helper.distance(v["n"], centre), "variables": variables}
        ).wait(120)
    assert (status["state"], status["best"]["variables"]) == ("done", {"n": 3}), status["error"]


def test_a_function_that_cannot_travel_is_refused_with_what_to_do(client):
    lock = threading.Lock()
    with pytest.raises(mindgrid.JobError, match=r"objective.*lock.*put it in a file"):
        client.submit({"objective": lambda x: lock.locked(), "bounds": [[0, 1]]})


def test_a_proxy_is_not_asked_for_loopback(master, monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    with mindgrid.Client(f"{master.url}/#token=from-the-link", master.token) as client:
        assert client.nodes() == []


def test_a_master_on_this_pc_is_found_and_its_token_goes_nowhere_else(master, tmp_path):
    with master_alone(tmp_path), mindgrid.Client() as local, mindgrid.Client(master.url) as other:
        assert local.jobs() == []
        with pytest.raises(mindgrid.JobError, match="needs a token"):
            other.jobs()


def test_a_master_is_found_in_the_folder_that_the_settings_file_names(master, tmp_path, monkeypatch):
    settings = tmp_path / "mindgrid.toml"
    settings.write_text(f"[master]\ndata_dir = '{master.services.settings.data_dir}'", encoding="utf-16")
    monkeypatch.delenv("MINDGRID_DATA_DIR")
    monkeypatch.setenv("MINDGRID_CONFIG", str(settings))
    with mindgrid.Client() as client:
        assert client.job(master.submit()).cancel()["state"] == "cancelled"


def test_a_master_with_tls_is_known_by_its_fingerprint_and_stops_cleanly(tmp_path, caplog):
    with master_alone(tmp_path, tls=True) as master:
        idle = mindgrid.Client()
        assert idle.nodes() == []
        with pytest.raises(mindgrid.JobError, match="Set MINDGRID_FINGERPRINT"):
            mindgrid.Client(master.url, master.token, fingerprint="0" * 64).job("any").wait(timeout=0)
        with pytest.raises(mindgrid.MindgridError, match="use https://"):
            mindgrid.Client(master.url.replace("https", "http"), master.token).nodes()
    idle.close()
    assert "graceful shutdown" not in caplog.text


def test_mistakes_in_the_address_or_token_are_explained(master):
    for url, token, words in [
        (master.url, "wrong", "wrong or has been revoked"),
        (master.url, "tökén", "Copy it again"),
        (master.url.replace("http", "https"), "x", "does not use TLS"),
        ("ftp://127.0.0.1", "x", "must be like"),
        (f"127.0.0.1:{free_port()}", "x", "No answer.*mindgrid master"),
    ]:
        with pytest.raises(mindgrid.MindgridError, match=words), mindgrid.Client(url, token) as client:
            client.nodes()


def test_wait_rides_out_a_restart_of_the_master(tmp_path):
    with master_alone(tmp_path) as first:
        client = mindgrid.Client(first.url, first.token)
        job = client.submit(JOB)
    with pytest.raises(TimeoutError, match="does not answer"):
        job.wait(timeout=0)
    with client, ThreadPoolExecutor() as threads:
        waiting = threads.submit(job.wait, 60)
        with master_alone(tmp_path, port=first.services.settings.port) as second:
            second.http.post(f"jobs/{job.id}/cancel")
            assert waiting.result()["state"] == "cancelled"
