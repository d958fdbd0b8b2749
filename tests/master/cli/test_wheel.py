import json
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PACKAGES = ("shared/mindgrid", "worker/mindgrid_worker", "master/mindgrid_master")
JOB = """
objective = {python = "model.py:cost"}
bounds = [[-5, 5]]
max_evaluations = 20
"""
MODEL = """
import mindgrid
def cost(x):
    return {"value": x[0] ** 2, "home": mindgrid.__file__}
"""


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sources():
    return {
        file.relative_to((ROOT / package).parent).as_posix()
        for package in PACKAGES
        for file in (ROOT / package).rglob("*")
        if file.is_file() and "__pycache__" not in file.parts and not file.name.startswith(".")
    }


@pytest.mark.slow
def test_the_wheel_holds_everything_and_runs_a_job_outside_the_checkout(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == sources()

    home = tmp_path / "environment"
    venv.create(home, symlinks=sys.platform != "win32")
    paths = {name: Path(path) for name, path in sysconfig.get_paths("venv", vars={"base": home}).items()}
    python = paths["scripts"] / Path(sys.executable).name
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # Lends the dependencies. The checkout is not lent with them: it is only named in a .pth file there.
    (paths["purelib"] / "lent.pth").write_text(sysconfig.get_path("purelib"))

    (tmp_path / "job.toml").write_text(JOB)
    (tmp_path / "model.py").write_text(MODEL)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    printed = run(paths["scripts"] / "mindgrid", "run", "job.toml", "--json", cwd=tmp_path, env=environment)

    status = json.loads(printed)
    assert (status["state"], status["evaluations"]) == ("done", 20)
    assert Path(status["best"]["outputs"]["home"]).is_relative_to(home)
