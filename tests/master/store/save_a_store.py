"""Saves a real store of the present schema, with jobs half done, as saved/REVISION.db.xz.

Once for each new schema revision: python tests/master/store/save_a_store.py
Never replace the file of a revision that has been released.
"""

import lzma
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from harness import Grid, python_job, until
from mindgrid_master._store.schema import REVISION

MODEL = """
import time
def cost(v):
    time.sleep(0.03)
    return {"value": (v["width"] - 1) ** 2 + v["ribs"] + len(v["alloy"]), "mass": v["width"] * v["ribs"]}
"""
VARIABLES = [
    {"name": "width", "low": 0.5, "high": 4},
    {"name": "ribs", "type": "int", "low": 2, "high": 12},
    {"name": "alloy", "type": "choice", "choices": ["6061", "steel"]},
]
JOB = python_job(MODEL, None, 200, variables=VARIABLES, constraints=["mass >= 3"])
CURVE = """
import time
def cost(x):
    time.sleep(0.1)
    return {"residuals": [x[0] - 1, x[1] - 2] * 501, "near": x @ x, "far": (x - 1) @ (x - 1)}
"""
FIT = python_job(CURVE, [[-3, 3]] * 2, 60, name="fit", options={"surrogate": False})
FRONT = FIT | {"name": "front", "goals": {"near": "minimize", "far": "minimize"}}
SWEEP = FIT | {"name": "sweep", "algorithm": "sweep", "options": {}}


def fill(grid):
    grid.post("tokens", {"name": "wall", "role": "view"})
    study = grid.post("scaling", {"job": JOB | {"name": "study", "max_evaluations": 10}, "seeds": 1})["id"]
    until(lambda: grid.get(f"scaling/{study}")["state"] == "done")
    first = grid.get(f"scaling/{study}")["runs"][0]["job"]
    paused = grid.submit(JOB | {"name": "paused", "algorithm": "m3mec-p"})
    until(lambda: grid.status(paused)["evaluations"] >= 120)
    grid.post(f"jobs/{paused}/pause")
    for job in (FRONT, FIT, SWEEP):
        held = grid.submit(job)
        until(lambda held=held: grid.status(held)["evaluations"] >= 20)
        grid.post(f"jobs/{held}/pause")
    running = grid.submit(JOB | {"name": "running", "warm_start": first})
    until(lambda: grid.status(running)["evaluations"] >= 120)


with tempfile.TemporaryDirectory() as folder, Grid(folder, {"pc-1": 1}) as grid:
    fill(grid)
    grid.stop("master")
    with closing(sqlite3.connect(grid.folder / "master" / "mindgrid.db")) as database:
        database.execute("VACUUM")
    content = (grid.folder / "master" / "mindgrid.db").read_bytes()
    (Path(__file__).with_name("saved") / f"{REVISION}.db.xz").write_bytes(lzma.compress(content))
