"""What can be checked of the deployment files without Docker, Windows or a Mac."""

import json
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import jsonschema
import psutil
import pytest
import yaml

from harness import MINDGRID, Grid, require, until
from mindgrid_worker._service import managers
from mindgrid_worker._settings import WorkerSettings

ROOT = Path(__file__).parents[3]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs systemd's folders")


def test_the_compose_file_meets_its_schema():
    schema = files("check_jsonschema") / "builtin_schemas" / "vendor" / "compose-spec.json"
    jsonschema.validate(COMPOSE, json.loads(schema.read_text()))


def interpolated(text, variables):
    """As Compose does it, innermost first. A required variable that is unset raises KeyError."""
    while found := re.search(r"\$\{(\w+)(?::([-?])([^${}]*))?\}", text):
        value = variables.get(found[1], found[3]) if found[2] == "-" else variables[found[1]]
        text = text.replace(found[0], value)
    return text


def test_compose_has_no_password_of_its_own():
    for service in COMPOSE["services"].values():
        with pytest.raises(KeyError, match="MINDGRID_TOKEN"):
            interpolated(service["environment"]["MINDGRID_TOKEN"], {})


@pytest.mark.slow
def test_the_commands_of_compose_make_a_grid_as_plain_processes(tmp_path):
    grid = Grid(tmp_path)

    def here(words, name):
        """With loopback, a free port and a folder in place of the container's."""
        swaps = {"0.0.0.0": "127.0.0.1", "//master": "//127.0.0.1", "8750": str(grid.port)}
        for old, new in (swaps | {"/data": str(tmp_path / name)}).items():
            words = [word.replace(old, new) for word in words]
        return [*{"mindgrid": MINDGRID, "python": [sys.executable]}[words[0]], *words[1:]]

    def start(name, **more):
        service = COMPOSE["services"][name]
        own = {k: interpolated(v, {"MINDGRID_TOKEN": grid.token}) for k, v in service["environment"].items()}
        base = {k: v for k, v in grid.environment.items() if k not in ("MINDGRID_URL", "MINDGRID_TOKEN")}
        with (tmp_path / f"{name}.log").open("wb") as log:
            command = here(service["command"], name)
            grid.processes[name] = psutil.Popen(command, env=base | own | more, stdout=log, stderr=log)

    def healthy():
        check = here(COMPOSE["services"]["master"]["healthcheck"]["test"][1:], "master")
        return subprocess.run(check, capture_output=True, check=False).returncode == 0

    try:
        assert not healthy()
        start("master", MINDGRID_PORT=str(grid.port))
        start("worker")
        grid.wait_for_master()
        until(healthy)
        status = grid.run({"objective": {"builtin": "sphere", "dim": 2}, "max_evaluations": 50})
        assert (status["state"], status["evaluations"]) == ("done", 50)
        assert grid.token not in grid.log("master") + grid.log("worker")
    finally:
        grid.close(show_logs=True)


def test_the_image_is_built_from_files_that_exist_and_does_not_run_as_root():
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines() if line]
    sent = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for source in (source for words in lines if words[0] == "COPY" for source in words[1:-1]):
        assert (ROOT / source).exists() and f"!{source}" in sent
    assert [words[1] for words in lines if words[0] == "USER"] == ["10001"]


def verify(unit):
    require(shutil.which("systemd-analyze"), "systemd-analyze")
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True, check=False)
    # A misspelt setting is only a warning, and warnings about the system's own units are not ours.
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr


@on_linux
@pytest.mark.parametrize("role", ["master", "worker"])
def test_the_system_units_pass_systemds_own_check(role, tmp_path):
    text = (DEPLOY / "systemd" / f"mindgrid-{role}.service").read_text()
    unit = tmp_path / f"mindgrid-{role}.service"
    unit.write_text(text.replace("/opt/mindgrid/bin", str(Path(sys.executable).parent)))
    verify(unit)


def test_the_files_for_windows_and_macos_are_what_install_writes():
    words = ["-P", "-m", "mindgrid_worker", "worker", "--config"]
    plist = plistlib.loads((DEPLOY / "launchd" / "mindgrid.worker.plist").read_bytes())
    python, *_, config = plist["ProgramArguments"]
    made = managers.launchd("worker", [python, *words, config], plist["EnvironmentVariables"]["PATH"], 501)
    assert plistlib.loads(made.definition) == plist

    command = [r"C:\mindgrid\Scripts\python.exe", *words, r"C:\Users\USER\mindgrid.toml"]
    made = managers.task_scheduler("worker", command, "USER", Path())
    kept = ElementTree.canonicalize(from_file=DEPLOY / "windows" / "mindgrid-worker.xml")
    assert ElementTree.canonicalize(made.definition.decode("utf-16")) == kept


def test_a_windows_task_quotes_odd_paths():
    task = managers.task_scheduler("worker", [r"C:\R&D Jörg\python.exe", "-m"], r"R&D\jörg", Path())
    arguments = ElementTree.fromstring(task.definition).find(".//{*}Arguments").text
    assert arguments == r'--headless "C:\R&D Jörg\python.exe" -m'


@pytest.fixture
def home(tmp_path):
    """Runs `mindgrid` for a user whose `systemctl` only notes how it was called."""
    (tmp_path / "systemctl").write_text(f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\nexit ${{STATUS:-0}}\n')
    (tmp_path / "systemctl").chmod(0o755)
    config = tmp_path / "100% $odd"
    environment = {"PATH": str(tmp_path), "HOME": str(tmp_path), "XDG_CONFIG_HOME": str(config)}

    def mindgrid(*words, **more):
        command = [*MINDGRID, *map(str, words)]
        return subprocess.run(command, env=environment | more, capture_output=True, text=True, check=False)

    return mindgrid, config


@on_linux
def test_install_then_pause_then_uninstall(home, tmp_path):
    mindgrid, config = home
    data = tmp_path / 'da"ta\\ é'
    data.mkdir()
    flags = ["master:8750", "--hours", "Sat; Sun", "--data-dir", data, "--on-battery"]
    result = mindgrid("service", "install", "worker", *flags, MINDGRID_TOKEN="secret-token")
    assert result.returncode == 0, result.stderr

    unit, saved = config / "systemd/user/mindgrid-worker.service", config / "mindgrid/worker-service.toml"
    verify(unit)
    start = re.search("ExecStart=(.*)", unit.read_text())[1].replace("%%", "%").replace("$$", "$")
    assert shlex.split(start)[-3:] == ["worker", "--config", str(saved)]
    settings = WorkerSettings(**tomllib.loads(saved.read_text())["worker"])
    assert (settings.url, settings.token, settings.hours) == (
        "http://master:8750",
        "secret-token",
        "Sat; Sun",
    )
    assert (settings.data_dir, settings.on_battery) == (data, True)
    assert saved.stat().st_mode & 0o077 == 0 and "secret-token" not in unit.read_text() + result.stdout

    assert mindgrid("owner", "pause").returncode == 0
    assert [path.name for path in data.iterdir()] == ["paused-by-owner.json"]

    assert mindgrid("service", "uninstall", "worker").returncode == 0
    assert not unit.exists() and not saved.exists()
    assert (tmp_path / "calls").read_text().splitlines() == [
        "--user daemon-reload",
        "--user enable --now mindgrid-worker.service",
        "--user disable --now mindgrid-worker.service",
    ]


@on_linux
def test_install_says_what_is_in_its_way(home):
    mindgrid, config = home
    without_token = mindgrid("service", "install", "worker", "master:8750")
    assert without_token.returncode == 2 and "MINDGRID_TOKEN" in without_token.stderr
    assert "ExecStart" in mindgrid("service", "install", "master", "--tls", "--dry-run").stdout
    assert not config.exists()
    refused = mindgrid("service", "install", "master", STATUS="1")
    assert refused.returncode == 1 and "not started" in refused.stderr
