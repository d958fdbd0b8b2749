"""Every example is run on a real grid, some with a smaller budget."""

import io
import shutil
import zipfile
from pathlib import Path

import pytest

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


def test_seir(grid):
    even = [91, 273, 456, 638, *[0.22] * 4]
    status = run(grid, "seir", max_evaluations=150, initial_points=[even])
    first = grid.evaluations(status["id"])[0]
    assert float(first["day1"]) == 91
    assert status["best"]["value"] < 0.8 * float(first["value"])


def test_beam(grid):
    status = run(grid, "beam", max_evaluations=60)
    best = status["best"]
    assert best["outputs"]["safety"] >= 2 and best["outputs"]["deflection"] <= 6
    files = zipfile.ZipFile(io.BytesIO(grid.http.get(f"jobs/{status['id']}/best/files.zip").content))
    assert (
        "TUBE     {width} {height} {wall:.1f}".format(**best["variables"]) in files.read("deck.txt").decode()
    )


def test_curve_fit(grid):
    true = {"amplitude": 2.5, "decay": 0.8, "frequency": 3.2, "phase": 0.6, "offset": 0.3}
    assert run(grid, "curve_fit", max_evaluations=1500)["best"]["variables"] == pytest.approx(true, abs=0.03)


def test_the_curve_fits_data_as_a_german_spreadsheet_saves_them(tmp_path):
    folder = shutil.copytree(EXAMPLES / "curve_fit", tmp_path / "fit")
    clean = try_one_point(load_job(folder / "job.toml")).value
    table = (folder / "ringdown.csv").read_text().replace(",", ";").replace(".", ",")
    (folder / "ringdown.csv").write_text(f"Prüfstand 3\n\n{table};\n", encoding="utf-16", newline="\r\n")
    assert try_one_point(load_job(folder / "job.toml")).value == clean > 0
