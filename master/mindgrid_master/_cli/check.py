"""`mindgrid check` and `mindgrid init`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile
from mindgrid_worker._cli.output import FAILED, AsJson, duration, print_json, say, show_table, warn

if TYPE_CHECKING:
    from mindgrid_worker._slots.trial import Trial

_MOST_SHOWN = 12
_OVERHEAD_SHOWS_BELOW = 1e-3  # seconds for an evaluation

_STARTER_JOB = """\
# A mindgrid job. Try one point with `mindgrid check FILE`, and run it with `mindgrid run FILE`.
name = "my first job"
direction = "minimize"  # or "maximize"

# The first of these to be reached ends the job.
max_evaluations = 2000
# max_seconds = 3600
# target = 1e-6

variables = [
  { name = "x", low = -5, high = 5 },
  { name = "y", low = -5, high = 5 },
  # { name = "rate", low = 1e-6, high = 0.1, log = true },
  # { name = "ribs", type = "int", low = 2, high = 12 },
  # { name = "sheet", low = 1.0, high = 5.0, step = 0.5 },
  # { name = "alloy", type = "choice", choices = ["6061", "7075"] },
]

# constraints = ["x + y <= 1"]  # over the variables and the objective's named outputs
# initial_points = [{ x = 0, y = 0 }]
# files = ["data/*.csv"]  # sent to the workers; paths start at this file's folder
# evaluation_timeout = 600  # seconds
# retries = 1
# noisy = true  # if the same point gives different values
# seed = 1

# Keep one of the three.
[objective]
expression = "(1 - x)**2 + 100 * (y - x**2)**2"

# A function in a file beside this one, such as `def cost(v): return v["x"] ** 2 + v["y"] ** 2`:
# python = "model.py:cost"

# A program that prints the value on its last line:
# command = ["./simulate", "--x", "{x}", "--y", "{y}"]
"""


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(init)


def check(job: JobFile, as_json: AsJson = False) -> None:
    """Validate a job, evaluate one point on this PC, and estimate the running time."""
    from dataclasses import asdict

    from mindgrid._job.jobfile import load_job
    from mindgrid_worker._slots.trial import try_one_point

    spec = load_job(job)
    if not as_json:
        say(f"{job} is a valid job. Evaluating one point...\n")
    trial = try_one_point(spec)
    if as_json:
        print_json(asdict(trial))
    else:
        show_table([], _facts(trial))
    for warning in trial.warnings:
        warn(f"Warning: {warning}")
    if trial.error:
        warn(f"Error: {trial.error}")
        raise typer.Exit(FAILED)


def _facts(trial: "Trial") -> list[tuple[str, str]]:
    facts = [("Point", _listed(trial.variables))] if trial.variables else []
    if trial.value is None or trial.seconds is None:
        return facts
    facts.append(("Value", f"{trial.value:.10g}{'' if trial.feasible else ' (it breaks a constraint)'}"))
    if trial.outputs:
        facts.append(("Outputs", _listed(trial.outputs)))
    facts.append(
        ("Evaluation", f"{trial.seconds * 1000:.3g} ms" if trial.seconds < 1 else duration(trial.seconds))
    )
    return [*facts, ("Estimated time", _estimate(trial, cheap=trial.seconds < _OVERHEAD_SHOWS_BELOW))]


def _listed(values: Mapping[str, object]) -> str:
    shown = [
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    ]
    more = len(shown) - _MOST_SHOWN
    return ", ".join(shown[:_MOST_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _estimate(trial: "Trial", *, cheap: bool) -> str:
    if not trial.estimated_seconds:
        return "unknown: only reaching its target ends this job"
    times = ", ".join(
        f"{duration(seconds)} on {slots} core{'s' * (slots > 1)}"
        for slots, seconds in trial.estimated_seconds.items()
    )
    return times + ("; with evaluations this cheap, the search's own time adds to that" if cheap else "")


def init(
    path: Annotated[Path, typer.Argument(metavar="[PATH]", help="A .toml file, or a folder.")] = Path(
        "job.toml"
    ),
) -> None:
    """Write a commented job to start from."""
    if path.is_dir() or not path.suffix:
        path /= "job.toml"
    if path.suffix.lower() != ".toml":
        raise JobError(f"init writes TOML, so name the file {path.with_suffix('.toml')}")
    if path.exists():
        raise JobError(
            f"{path} exists already, and was left as it is. Give another name: mindgrid init other.toml"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_STARTER_JOB, encoding="utf-8")
    say(f"Wrote {path}. Edit it, then try `mindgrid check` and `mindgrid run` on it.")
