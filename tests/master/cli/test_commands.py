import json
import subprocess
import sys
from importlib.metadata import version

import pytest

from design_records import stored_study
from harness import free_port
from master_alone import JOB, master_alone
from store_records import run_of

QUICK = """
objective = {expression = "(x - 1)**2"}
variables = [{name = "x", low = -5, high = 5}]
max_evaluations = 20
"""


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    with master_alone(tmp_path_factory.mktemp("master")) as running:
        yield running


@pytest.fixture
def job_file(tmp_path):
    (tmp_path / "my job.toml").write_text(QUICK)
    return tmp_path / "my job.toml"


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "mindgrid_master", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert {"submit", "worker"} <= set(ran.stdout.split())
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pydantic", "httpx", "ray", "fastapi", "sqlalchemy", "rich"}


def test_the_version_and_the_lists_need_no_master(command):
    assert command("--version").out == f"mindgrid {version('mindgrid')}\n"
    assert "hybrid-ga" in command("algorithms").out
    assert "subpopulations" in command("algorithms", "pso").out
    assert "did you mean 'pso'" in command("algorithms", "psoo").err
    assert "rastrigin" in command("problems").out
    assert "sphere" in [problem["name"] for problem in json.loads(command("problems", "--json").out)]


def test_a_job_is_sent_and_steered(command, master, job_file):
    job = command("submit", job_file, on=master).out.strip()
    assert json.loads(command("pause", job, "--json").out)["state"] == "paused"
    assert "0 of 50" in command("resume", job, "--max-evaluations", 50).out
    assert f"{job}  my job" in command("status").out
    assert json.loads(command("cancel", job, "--json").out)["state"] == "cancelled"
    assert command("delete", job).code == 0
    assert command("status", job)[:2] == (2, "")
    assert "No PC" in command("nodes").out


def test_a_variable_that_the_command_never_sees_is_pointed_out_on_sending(command, master, job_file):
    job_file.write_text(QUICK.replace('expression = "(x - 1)**2"', 'command = ["sim", "x"]'))
    code, out, err = command("submit", job_file, "--json", on=master)
    assert (code, json.loads(out)["state"]) == (0, "queued")
    assert "never told x" in err


def test_the_reason_that_ended_a_job_is_shown_once(command, master):
    nodes = [{"name": "pc", "excluded": "no solver"}]
    job = master.finished_job(JOB, [], nodes=nodes, error="No worker can run this job.\npc: no solver")
    assert command("status", job, on=master).out.count("no solver") == 1


def test_export_goes_to_a_file_or_to_standard_output(command, master, tmp_path):
    job = master.finished_job(JOB, run_of([2.5]), best_files=b"PK")
    assert "101,ok,2.5,pc" in command("export", job, on=master).out
    assert command("export", job, "--semicolons", "-o", tmp_path / "a.csv").code == 0
    assert "101;ok;2,5;pc" in (tmp_path / "a.csv").read_text("utf-8")
    command("export", job, "--best-files", "-o", tmp_path / "a.zip")
    assert (tmp_path / "a.zip").read_bytes() == b"PK"
    assert command("export", job, "-o", tmp_path / "no" / "a.csv").code == 2


def test_users_text_is_neither_markup_nor_an_escape(command, master):
    text = "[/bold] \x1b[2J\x9b1m :smile:"
    best = {"value": 1.0, "feasible": True, "evaluation": 1, "variables": {"c": text}, "outputs": {text: 1}}
    job = master.finished_job(JOB, [], name=text, best=best, error=text)
    for words in (["status"], ["status", job]):
        printed = command(*words, on=master).out
        assert r"[/bold] \x1b[2J\x9b1m :smile:" in printed
        assert not {"\x1b", "\x9b"} & set(printed)


def test_bad_input_exits_with_2_and_a_message(command, master, job_file):
    job_file.write_text(QUICK.replace("high = 5", "high = -9"))
    for words, message in [
        (["submit", job_file, "--json"], "variables[0]"),
        (["run", job_file, "--json"], "variables[0]"),
        (["run", job_file.with_name("my jab.toml")], "my job.toml"),
        (["status", "../nodes"], "Error"),
        (["submit"], "JOB"),
    ]:
        code, out, err = command(*words, on=master)
        assert (code, out) == (2, "")
        assert message in err


def test_a_master_that_is_not_there_is_named(command):
    url = f"http://127.0.0.1:{free_port()}"
    code, _, err = command("nodes", "--url", url)
    assert code == 1
    assert f"No answer from the master at {url}" in err


def test_tokens_and_backups_by_the_masters_folder(command, master, tmp_path):
    folder = ["--data-dir", master.services.settings.data_dir]
    token = command("token", "create", "ann", "--role", "view", *folder).out.strip()
    headers = {"Authorization": f"Bearer {token}"}
    assert master.http.get("me", headers=headers).json() == {"name": "ann", "role": "view"}
    listed = command("token", "list", *folder).out
    assert ("ann" in listed, token in listed) == (True, False)

    assert command("backup", tmp_path / "copy", *folder).code == 0
    assert command("token", "revoke", "ann", *folder).code == 0
    assert master.http.get("me", headers=headers).status_code == 401
    with master_alone(tmp_path / "copy") as restored:
        assert restored.token == master.token
        assert restored.http.get("me", headers=headers).status_code == 200


def test_submit_waits_and_prints_the_result(command, grid, job_file):
    code, out, _ = command("submit", job_file, "--wait", "--json", on=grid)
    status = json.loads(out)
    assert (code, status["state"], status["evaluations"]) == (0, "done", 20)
    assert format(status["best"]["variables"]["x"], ".6g") in command("status", status["id"]).out
    assert "pc-2" in command("nodes").out


def test_a_job_that_fails_exits_with_1_and_shows_the_users_traceback(command, grid, tmp_path):
    (tmp_path / "model.py").write_text("def cost(x):\n    return {}['[mass]']\n")
    (tmp_path / "job.yaml").write_text("objective: {python: 'model.py:cost'}\nbounds: [[0, 1]]\n")
    code, out, _ = command("submit", tmp_path / "job.yaml", "--wait", on=grid)
    assert code == 1
    assert "KeyError: '[mass]'" in out
    assert "model.py" in out


def test_scaling_prints_a_row_for_each_number_of_nodes(command, grid, job_file):
    code, out, _ = command("scaling", job_file, "--nodes", "2", "--seeds", 1, on=grid)
    assert code == 0
    assert [line.split()[0] for line in out.splitlines()] == ["PCs", "1", "2"]


def test_the_result_names_the_objective_its_gain_and_each_margin(command, master):
    printed = " ".join(command("status", stored_study(master)[0], on=master).out.split())
    for words in ("Best mass 4 kg", "11 kg; the best is 63.6% better", "width 2 mm 1 to 5, 25% of the way"):
        assert words in printed
    assert "stress <= 50 50 MPa" in printed and "More budget is unlikely to help" in printed
