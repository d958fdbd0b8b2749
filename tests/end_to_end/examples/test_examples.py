"""Every example is run on a real grid, some with a smaller budget."""

import io
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from harness import require
from mindgrid._job.jobfile import load_job
from mindgrid_worker._slots.trial import try_one_point

EXAMPLES = Path(__file__).parents[3] / "examples"


def run(grid, name, **changes):
    job = load_job(EXAMPLES / name / "job.toml").model_dump(mode="json", exclude_unset=True)
    status = grid.run(job | {"deterministic": True} | changes, seconds=280)
    assert (status["state"], status["failed_evaluations"], status["best"]["feasible"]) == ("done", 0, True)
    return status


def test_no_example_is_without_a_test():
    assert {f"test_{job.parent.name}" for job in EXAMPLES.glob("*/job.toml")} <= globals().keys()


@pytest.mark.slow
def test_seir(grid):
    status = run(grid, "seir", max_evaluations=60)
    first = grid.evaluations(status["id"])[0]
    assert float(first["day1"]) == 91
    assert status["best"]["value"] < 0.8 * float(first["value"])


@pytest.mark.slow
def test_beam(grid):
    status = run(grid, "beam", max_evaluations=60)
    best = status["best"]
    assert best["outputs"]["safety"] >= 2 and best["outputs"]["deflection"] <= 6
    files = zipfile.ZipFile(io.BytesIO(grid.http.get(f"jobs/{status['id']}/best/files.zip").content))
    assert (
        "TUBE     {width} {height} {wall:.1f}".format(**best["variables"]) in files.read("deck.txt").decode()
    )


def test_bracket(grid):
    require(shutil.which("ccx"), "CalculiX")
    status = run(grid, "bracket", max_evaluations=40)
    plate = grid.evaluations(status["id"])[0]
    assert float(plate["value"]) == pytest.approx(300 * 80 * 10 * 2.7e-6)
    assert status["best"]["value"] < float(plate["value"]) and status["best"]["outputs"]["sag"] <= 1.2


def test_circuit(grid):
    require(shutil.which("ngspice"), "ngspice")
    status = run(grid, "circuit", max_evaluations=20)
    first = grid.evaluations(status["id"])[0]
    s, (l1, c1, l2, c2) = 2j * np.pi * 3e6, (5.1e-6, 4.9e-9, 12.3e-6, 2e-9)
    current = 1 / 50 + s * c2  # for 1 V at the load, worked back along the ladder
    middle = 1 + s * l2 * current
    source = middle + (50 + s * l1) * (current + s * c1 * middle)
    assert float(first["value"]) == pytest.approx(20 * np.log10(2 / abs(source)), abs=0.01)
    passband = status["best"]["outputs"]["passband"]
    assert len(passband) == 100 and min(passband) >= -1


def test_curve_fit(grid):
    true = {"amplitude": 2.5, "decay": 0.8, "frequency": 3.2, "phase": 0.6, "offset": 0.3}
    status = run(grid, "curve_fit")
    errors = grid.get(f"jobs/{status['id']}/fit")["stderr"]
    for name, value in status["best"]["variables"].items():
        assert abs(value - true[name]) < 2 * errors[name] < 0.05


@pytest.mark.slow
def test_spring(grid):
    status = run(grid, "spring")
    masses = [item["outputs"]["mass"] for item in grid.get(f"jobs/{status['id']}/front")["items"]]
    assert len(masses) >= 24 and masses[0] < 0.6 and masses[-1] > 2.8  # the true ends are 0.50 and 3.01


def test_pipe(grid):
    status = grid.run(load_job(EXAMPLES / "pipe" / "job.toml").model_dump(mode="json"))
    drops = np.array([float(row["drop"]) for row in grid.evaluations(status["id"])]).reshape(4, 4, 2)
    by_bore, by_flow, by_roughness = (np.diff(drops, axis=axis) for axis in range(3))
    assert (by_bore < 0).all() and (by_flow > 0).all() and (by_roughness > 0).all()


def test_the_curve_fits_data_as_a_german_spreadsheet_saves_them(tmp_path):
    folder = shutil.copytree(EXAMPLES / "curve_fit", tmp_path / "fit")
    clean = try_one_point(load_job(folder / "job.toml")).value
    table = (folder / "ringdown.csv").read_text().replace(",", ";").replace(".", ",")
    (folder / "ringdown.csv").write_text(f"Prüfstand 3\n\n{table};\n", encoding="utf-16", newline="\r\n")
    assert try_one_point(load_job(folder / "job.toml")).value == clean > 0
