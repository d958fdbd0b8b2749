"""The commands of docs/tutorial.md, as they stand there, but on loopback and a free port."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from harness import PATIENCE, Grid, require, until

ROOT = Path(__file__).parents[3]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
COMMANDS = [line for block in re.findall(r"```sh\n(.*?)```", TUTORIAL, re.S) for line in block.splitlines()]
pytestmark = pytest.mark.slow


def start_master_and_three_pcs(grid, command):
    grid.url = grid.url.replace("http", "https")
    flags = shlex.split(command.replace("0.0.0.0", "127.0.0.1"))[2:]
    grid.start_master(*flags, "--print-tokens", wait=False, env={"MINDGRID_TOKEN": ""})
    pasted = r"#token=(\S+).*MINDGRID_TOKEN=(\S+) MINDGRID_FINGERPRINT=(\S+) mindgrid worker (\S+)"
    grid.token, token, grid.fingerprint, url = until(
        lambda: re.search(pasted, grid.log("master"), re.S)
    ).groups()
    for name in ("desk-1", "desk-2", "lab"):
        grid.start_worker(name, url=url, env={"MINDGRID_TOKEN": token})


def test_from_a_deck_to_a_reviewed_design(tmp_path):
    require(shutil.which("ccx") and shutil.which("curl"), "CalculiX and curl")
    folder = shutil.copytree(ROOT / "examples" / "bracket", tmp_path / "bracket")
    grid, printed = Grid(tmp_path), {}
    names = {"DATA": shlex.quote(str(tmp_path / "master")), "8750": str(grid.port)}
    # The commands must find the master by themselves, as in the tutorial's second terminal.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MINDGRID_")}
    environment |= {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MINDGRID_DATA_DIR": str(tmp_path / "master"),
        "no_proxy": "localhost",
    }
    try:
        for command in COMMANDS:
            if command.startswith("mindgrid master"):
                start_master_and_three_pcs(grid, command)
                continue
            done = subprocess.run(
                ["sh", "-c", re.sub(r"\b(ID|DATA|8750)\b", lambda name: names[name[0]], command)],
                cwd=folder,
                env=environment | ({"MINDGRID_TOKEN": grid.token} if "$MINDGRID_TOKEN" in command else {}),
                capture_output=True,
                encoding="utf-8",
                timeout=5 * PATIENCE,
                check=False,
            )
            assert done.returncode == 0, (command, done.stderr)
            printed[command.removeprefix("mindgrid ").split()[0]] = done.stdout
            if submitted := re.search(r"Submitted as (\w+)", done.stderr):
                names["ID"] = submitted[1]
        assert grid.wait(names["ID"])["evaluations"] == 80
    finally:
        grid.close(show_logs=True)

    assert re.search(r"mass +0\.648 +bracket\.dat, line \d+ +6\.480000E-01", printed["check"])
    assert all(name in printed["nodes"] for name in ("desk-1", "desk-2", "lab"))
    assert "Baseline     0.648 kg" in printed["submit"]
    best = json.loads(printed["curl"])["best"]
    assert best["feasible"] and best["value"] < 0.4
    assert len((folder / "runs.csv").read_text(encoding="utf-8-sig").splitlines()) >= 61
    assert "wall bracket" in (folder / f"{names['ID']}-report.html").read_text(encoding="utf-8")
    assert "bracket.dat" in zipfile.ZipFile(folder / f"{names['ID']}-best.zip").namelist()
