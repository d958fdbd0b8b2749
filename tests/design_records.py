"""A finished design study, put straight into a master's store."""

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid_master._data.records import Evaluation

DESIGN = {
    "name": "panel",
    "objective": {"command": ["solver"], "value": "mass"},
    "files": {"deck.txt": "kept"},
    "variables": [
        {"name": "width", "low": 1, "high": 5},
        {"name": "offset", "low": -1, "high": 1},
        {"name": "dummy", "low": 0, "high": 1},
        {"name": "alloy", "choices": ["6061", "7075", "steel"]},
    ],
    "initial_points": [[5, 0, 0.5, "steel"]],
    "constraints": ["stress <= 50"],
    "units": {"mass": "kg", "width": "mm", "stress": "MPa"},
    "max_evaluations": 400,
}


def panel(width, offset, dummy, alloy):
    if offset > 0.9:
        return Outcome("failed", None, 1.0, error="the mesh folded")
    mass = 2 * width + offset**2 + (alloy == 2)
    return Outcome("ok", mass, 1.0, {"mass": mass, "stress": 100 / width, "Maß": -offset})


def converging_rows(count=400):
    """The baseline, a sample, and then a search that closes in while the dummy drifts with it."""
    rng = np.random.default_rng(1)
    sample = np.c_[rng.uniform([1, -1, 0], [5, 1, 1], (59, 3)), rng.integers(3, size=59)]
    nearness = 0.9 ** np.arange(count - 60)[:, None]
    return np.vstack([[5, 0, 0.5, 2], sample, [2, 0, 1, 0] + nearness * [1, -0.5, -0.8, 0]])


def stored_study(master, job=DESIGN, rows=None, model=panel, **status):
    """The job's id, and its evaluations."""
    space, made, best = Space(parse_job(job)), [], None
    for number, row in enumerate(converging_rows() if rows is None else rows, 1):
        outcome = model(*row.tolist())
        judged = space.judge(
            row[None],
            np.array([outcome.value or 0.0 if outcome.status == "ok" else np.nan]),
            [outcome.outputs],
        )
        score, violation = (float(each[0]) for each in judged)
        improves = score < (best.score if best else np.inf)
        made.append(
            Evaluation(number, number, number, "pc", 0, row, outcome, score, violation, improves, improves)
        )
        best = made[-1] if improves else best
    variables = space.named(best.row)
    view = {
        "value": best.outcome.value,
        "x": [*variables.values()],
        "variables": variables,
        "evaluation": best.id,
    }
    view |= {
        "feasible": not best.violation,
        "violation": best.violation,
        "outputs": best.outcome.outputs or {},
    }
    status = {"best": None if view["value"] is None else view, "stop_reason": "max_evaluations"} | status
    return master.finished_job(job, made, best_files=b"PK best", **status), made
