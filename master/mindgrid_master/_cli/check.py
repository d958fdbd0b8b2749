"""`mindgrid check` and `mindgrid init`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile
from mindgrid_master._cli.describe import margin_rows, shown_value
from mindgrid_worker._cli.output import FAILED, AsJson, duration, print_json, say, show_table, warn

if TYPE_CHECKING:
    from mindgrid._job.spec import JobSpec
    from mindgrid_worker._slots.trial import Trial

_MOST_SHOWN = 12
_MOST_OUTPUTS_SHOWN = 100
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
# units = { value = "kg", x = "mm" }
# goals = { mass = "minimize", stiffness = "maximize" }  # outputs to trade off, in place of one value
# observations = { csv = "measured.csv" }  # fit the outputs to its columns name, value and sigma
# algorithm = "sweep"  # no search: options = { design = "grid", levels = 5 }, or "sobol" or "points"
# keep_files = "all"  # by default, what the best run and the last failed ones wrote

# Keep one of the three.
[objective]
expression = "(1 - x)**2 + 100 * (y - x**2)**2"

# A function in a file beside this one, such as `def cost(v): return v["x"] ** 2 + v["y"] ** 2`:
# python = "model.py:cost"

# A solver. In its arguments and templates, {x} or {x:.3f} stands for the value of x:
# command = ["solver", "deck.txt"]  # or steps: [["mesh", "{x}"], ["solver", "deck.txt"]]
# templates = ["deck.txt"]
# value = "mass + 10 * sag"  # an output, or an expression; by default the last line that it prints
# [objective.read]  # named outputs, from a file or else from what it prints
# mass = { after = "Total mass" }  # the first number after this text
# sag = { file = "report.txt", after = "displacements", line = 2, field = 4 }
# stress = { file = "results.csv", column = "stress" }  # a series, as for "max(stress) <= 250"
"""


def register(app: typer.Typer) -> None:
    app.command()(check)
    app.command()(init)


def check(
    job: JobFile,
    keep: Annotated[bool, typer.Option("--keep", help="Keep the run's folder, as a failure does.")] = False,
    points: Annotated[
        int | None,
        typer.Option(min=1, max=2, metavar="N", help="By default 2 for a command that takes under a minute."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Validate a job, try it on this PC, and show where each result was found."""
    from dataclasses import asdict

    from mindgrid._job.jobfile import load_job
    from mindgrid_worker._slots.trial import try_one_point

    spec = load_job(job)
    if not as_json:
        say(f"{job} is a valid job. Trying it on this PC...\n")
    trial = try_one_point(spec, keep=keep, points=points, folder=job.parent)
    if as_json:
        print_json(asdict(trial))
    else:
        show_table([], _facts(trial, spec))
        for headers, rows in (
            (
                ["Output", "Value", "Found in", "Text"],
                list(_output_rows(trial, spec.model_dump(include={"objective"})["objective"])),
            ),
            (["Constraint", "Value", "Margin"], margin_rows(trial.constraints, spec.units)),
        ):
            if rows:
                say()
                show_table(headers, rows)
        for note in filter(
            None, [trial.warm_start, trial.folder and f"The run's files are in {trial.folder}"]
        ):
            say(f"\n{note}")
    for warning in trial.warnings:
        warn(f"Warning: {warning}")
    if trial.error:
        warn(f"Error: {trial.error}")
        raise typer.Exit(FAILED)


def _facts(trial: "Trial", spec: "JobSpec") -> list[tuple[str, str]]:
    facts = [("Point", _listed(trial.variables))] if trial.variables else []
    if trial.points is not None:
        facts.insert(0, ("Sweep", f"{trial.points:,} points ({spec.options['design']})"))
    if trial.error or trial.seconds is None:
        return facts
    remark = "" if trial.feasible else " (it breaks a constraint)"
    if spec.goals:
        facts.append(("Goals", _listed({name: trial.outputs[name] for name in spec.goals}) + remark))
    elif trial.value is not None:
        facts.append(("Sum of squares" if spec.observations else "Value", f"{trial.value:.10g}{remark}"))
    if trial.second_value is not None:
        there = f"{next(iter(spec.goals), 'it')} is {trial.second_value:.10g}"
        facts.append(("Second point", f"{_listed(trial.second_variables)}, where {there}"))
    facts.append(
        ("Evaluation", f"{trial.seconds * 1000:.3g} ms" if trial.seconds < 1 else duration(trial.seconds))
    )
    return [*facts, ("Estimated time", _estimate(trial, cheap=trial.seconds < _OVERHEAD_SHOWS_BELOW))]


def _output_rows(trial: "Trial", objective: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    values = {**trial.outputs, "value": trial.value}
    rules = objective.get("read", {})
    for name in list(dict.fromkeys([*rules, *trial.sources, *trial.outputs]))[:_MOST_OUTPUTS_SHOWN]:
        value = shown_value(values.get(name), 10) if values.get(name) is not None else ""
        if source := trial.sources.get(name):
            first, last = source["line"], source["last_line"]
            lines = f", lines {first} to {last}" if last else f", line {first}" if first else ""
            yield name, value or ("a column" if last else ""), source["file"] + lines, source["text"][:100]
        elif value:
            yield name, value, "", rules.get(name, "")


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
