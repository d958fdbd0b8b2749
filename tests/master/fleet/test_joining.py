"""Who is turned away, with what words, and whether the master's wheel mends it."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
import zipfile
from email import message_from_bytes
from importlib import metadata
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from harness import PATIENCE, Grid, free_port, require, until
from installations import older_installation
from master.fleet.echo import application
from mindgrid import JobError
from mindgrid._tls import client_context
from mindgrid_master._fleet import certificates, join_lines
from mindgrid_master._fleet.wheel import light_wheel, own_wheel, pins
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._build import mismatches, this_build


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    with Grid(tmp_path_factory.mktemp("joining")) as grid:
        yield grid


def token(grid, role):
    return grid.post("tokens", {"name": f"a-{role}", "role": role})["token"]


def test_only_a_workers_or_an_admins_token_obtains_rays_secret(grid):
    def join(bearer):
        body = application("applicant").model_dump(mode="json")
        return grid.http.post("workers/join", json=body, headers={"Authorization": f"Bearer {bearer}"})

    until(lambda: join(grid.token).is_success, what="Ray head")
    assert len(join(token(grid, "worker")).json()["admission"]["credentials"]["secret"]) == 64
    refused = [
        join(bearer)
        for bearer in (*(token(grid, role) for role in ("dial-out", "submit", "view")), "a-guess")
    ]
    assert [response.status_code for response in refused] == [403, 403, 403, 401]


@pytest.mark.parametrize(
    ("environment", "status", "words"),
    [
        ({"MINDGRID_TOKEN": "a-wrong-token"}, 2, "refuses MINDGRID_TOKEN"),
        ({"MINDGRID_TOKEN": ""}, 2, "MINDGRID_TOKEN is not set"),
        ({"MINDGRID_URL": ""}, 2, "URL is missing"),
    ],
)
def test_a_worker_that_cannot_join_says_why(grid, tmp_path, environment, status, words):
    done = grid.command("worker", "--data-dir", tmp_path, env=environment)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (status, True, False)


def test_doctor_says_that_no_master_answers(grid):
    done = grid.command("doctor", f"http://127.0.0.1:{free_port()}")
    assert done.returncode == 1
    assert re.match(r"FAILED +master +cannot reach", done.stdout)


@pytest.mark.skipif(sys.platform == "win32", reason="runs the line for a POSIX shell")
@pytest.mark.slow
def test_a_pc_with_other_code_is_refused_and_mended_from_the_master(grid, tmp_path):
    require(find_spec("pip"), "pip")
    python = older_installation(tmp_path / "env", own_wheel())
    words = [python, "-m", "mindgrid_master", "worker", "--link", "ray", "--data-dir", tmp_path / "data"]
    refused = subprocess.run(
        words,
        env=grid.environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=False,
    )
    assert refused.returncode == 1
    assert re.search(r"mindgrid's code is \w+ here, \w+ on the master", refused.stderr)
    assert any(
        "does not run what the master runs" in (node["reason"] or "") for node in grid.nodes().values()
    )

    mend = refused.stderr.splitlines()[-1]
    subprocess.run(
        mend,
        shell=True,
        env=os.environ | {"PIP_NO_INDEX": "1", "NO_PROXY": "*"},
        check=True,
        timeout=PATIENCE,
    )
    grid.start_worker("mended", program=[tmp_path / "env" / "bin" / "mindgrid"])
    job = {"objective": {"builtin": "sphere", "dim": 2}, "max_evaluations": 20}
    assert [node["name"] for node in grid.run(job)["nodes"] if node["evaluations"]] == ["mended"]

    second = grid.command("worker", "--data-dir", grid.folder / "mended")
    assert second.returncode == 1
    assert "Another worker is using" in second.stderr


def test_the_wheel_requires_exactly_what_the_master_has():
    with zipfile.ZipFile(BytesIO(own_wheel().content)) as wheel:
        names = wheel.namelist()
        about = message_from_bytes(wheel.read(next(name for name in names if name.endswith("/METADATA"))))
    pinned = {pin.name: str(pin.specifier) for pin in map(Requirement, about.get_all("Requires-Dist"))}
    assert pinned == {name: f"=={metadata.version(name)}" for name in pinned}
    assert {"ray", "numpy", "starlette", "pydantic-core"} <= pinned.keys()
    assert "pytest" not in pinned
    assert any(name.endswith(".js") for name in names)
    assert not any(name.endswith(".pyc") for name in names)


def test_the_light_wheel_needs_only_a_part_of_the_project():
    with zipfile.ZipFile(BytesIO(light_wheel().content)) as wheel:
        names = wheel.namelist()
        about = message_from_bytes(wheel.read(next(name for name in names if name.endswith("/METADATA"))))
    declared = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    required = about.get_all("Requires-Dist")
    assert set(required) < set(declared["dependencies"])
    assert not {Requirement(line).name for line in required} & {"ray", "scipy", "fastapi", "sqlalchemy"}
    assert about["Requires-Python"] == declared["requires-python"]
    assert not any(name.startswith("mindgrid_master") for name in names)


def test_a_master_installed_from_a_served_wheel_takes_a_worker_from_a_checkout(monkeypatch):
    worker, served = this_build(), pins()
    monkeypatch.setattr(metadata, "requires", lambda _: served)
    assert mismatches(worker, this_build.__wrapped__()) == []


def test_each_difference_is_named():
    master = this_build()
    packages = master.packages | {"numpy": "1.0"}
    del packages["scipy"]
    worker = master.model_copy(update={"python": "3.99", "packages": packages})
    assert mismatches(master, master) == []
    assert mismatches(worker, master) == [
        f"Python is 3.99 here, {master.python} on the master",
        f"numpy is 1.0 here, {metadata.version('numpy')} on the master",
        f"scipy is missing here, {metadata.version('scipy')} on the master",
    ]


def test_a_token_stays_one_word_and_out_of_the_arguments():
    awkward = "it's;$(x)"
    lines = join_lines.install_lines("https://pc:8750", awkward, "ab12")
    *_, token_word, pin, _, command, url = shlex.split(lines["Linux or macOS"])
    assert (token_word, pin) == (f"MINDGRID_TOKEN={awkward}", "MINDGRID_FINGERPRINT=ab12")
    assert (command, url) == ("worker", "https://pc:8750")
    assert "$env:MINDGRID_TOKEN='it''s;$(x)';" in lines["Windows PowerShell"]


def test_the_certificate_is_made_once_and_its_key_is_private(tmp_path):
    settings = MasterSettings.model_construct(data_dir=tmp_path)
    made = certificates.ensure(settings)
    assert certificates.ensure(settings) == made
    assert sys.platform == "win32" or made[1].stat().st_mode & 0o077 == 0
    assert client_context("https://pc", ":".join(re.findall("..", made[2].upper()))).expected == made[2]


@pytest.mark.parametrize(
    ("url", "fingerprint", "words"), [("https://pc", "abc", "64"), ("http://pc", "a" * 64, "in clear")]
)
def test_a_fingerprint_that_would_protect_nothing_is_refused(url, fingerprint, words):
    with pytest.raises(JobError, match=words):
        client_context(url, fingerprint)
