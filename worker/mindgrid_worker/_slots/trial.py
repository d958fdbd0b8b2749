"""A job's first evaluations, made just as a worker would make them."""

import json
import math
import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.contents import stream_of
from mindgrid._job.margins import Margin, margins_at
from mindgrid._job.outcome import Outcome, Outputs
from mindgrid._job.prior import import_of
from mindgrid._job.space import Space
from mindgrid._job.spec import CommandObjective, JobSpec
from mindgrid_worker._policy.settings import default_slots
from mindgrid_worker._slots.advice import warnings_for
from mindgrid_worker._slots.child.numbers import as_number, quote
from mindgrid_worker._slots.child.reading import STDOUT, Source
from mindgrid_worker._slots.guardian import remove_folder
from mindgrid_worker._slots.messages import Value
from mindgrid_worker._slots.pool import Preparing, SlotPool, Unfit
from mindgrid_worker._slots.supplies import Supplies

QUICK_SECONDS = 60.0  # a command that is quicker than this is tried at a second point


@dataclass
class Trial:
    variables: dict[str, Value] = field(default_factory=dict)
    value: float | None = None
    outputs: Outputs = field(default_factory=dict)
    sources: dict[str, dict[str, Any]] = field(default_factory=dict)  # of a command's outputs and value
    constraints: list[Margin] = field(default_factory=list)
    feasible: bool = False
    seconds: float | None = None
    estimated_seconds: dict[int, float] = field(default_factory=dict)  # of the whole job, by cores
    second_variables: dict[str, Value] = field(default_factory=dict)
    second_value: float | None = None
    points: int | None = None  # of a sweep
    warm_start: str | None = None
    folder: str | None = None  # of the run, if it is kept
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def try_one_point(
    spec: JobSpec, *, keep: bool = False, points: int | None = None, folder: Path = Path()
) -> Trial:
    """The job's first initial point, or else a random one that meets the constraints on variables.

    A second point shows whether the value changes at all. By default only a quick command gets one.
    `folder` has the files that the job gives by their hashes.
    """
    space = Space(spec)
    imported = import_of(spec, space)  # refuses a bad file of earlier results, as the master would
    trial = Trial(warnings=list(warnings_for(spec)), warm_start=imported.summary if imported else None)
    size = (spec.max_evaluations or 1) if spec.is_sweep else 8
    rows = sample_rows(spec, space, spec.seed or 0, budget=size, at_least=4)
    if spec.is_sweep:
        spec, trial.points = spec.model_copy(update={"max_evaluations": len(rows)}), len(rows)
    if not len(rows):
        trial.error = "no feasible point was found: the constraints on variables may contradict each other"
        return trial
    trial.variables = space.named(rows[0])
    is_command = isinstance(spec.objective, CommandObjective)
    second_failed = False
    runs = Path(tempfile.mkdtemp(prefix="mindgrid-check-"))
    try:
        with (
            tempfile.TemporaryDirectory(prefix="mindgrid-slots-", ignore_cleanup_errors=True) as scratch,
            closing(_pool(spec, folder, Path(scratch))) as pool,
        ):
            pool.open_job("trial", spec, runs)
            _describe(trial, spec, space, rows[0], _evaluate(pool, rows[0], 1), runs)
            is_quick = is_command and (trial.seconds or 0) < QUICK_SECONDS
            if not trial.error and len(rows) > 1 and (points or 1 + is_quick) > 1:
                second = _least_like_the_first(rows, space)
                outcome = _evaluate(pool, second, 2)
                second_failed = outcome.status != "ok"
                _compare(trial, space.named(second), outcome, runs)
        if (keep or trial.error) and (runs / "1").is_dir():
            trial.folder = str(runs / "1")
    finally:
        if not trial.folder and not (second_failed and is_command):
            remove_folder(runs)
    return trial


def _pool(spec: JobSpec, folder: Path, scratch: Path) -> SlotPool:
    paths = {file.sha256: folder / name for name, file in spec.stored_files().items()}
    supplies = Supplies(scratch / "cache", lambda hashes: stream_of((each, paths[each]) for each in hashes))
    return SlotPool(scratch, socket.gethostname(), slots=1, low_priority=False, supplies=supplies)


def _least_like_the_first(rows: Floats, space: Space) -> Floats:
    points = space.encode(rows)
    row: Floats = rows[np.sqrt(np.abs(points - points[0])).sum(axis=1).argmax()]
    return row


def _evaluate(pool: SlotPool, row: Floats, number: int) -> Outcome:
    pool.start("trial", number, row[None], first_eval_id=number)
    while isinstance(report := pool.wait(None)[-1], Preparing):
        pass
    return (
        Outcome("failed", None, 0.0, error=report.reason) if isinstance(report, Unfit) else report.outcomes[0]
    )


def _describe(trial: Trial, spec: JobSpec, space: Space, row: Floats, outcome: Outcome, runs: Path) -> None:
    trial.seconds, trial.error = outcome.seconds or None, outcome.error
    if (runs / "1.json").is_file():
        found = json.loads((runs / "1.json").read_text(encoding="utf-8"))
        trial.sources = {name: Source(*source)._asdict() for name, source in found.items()}
    if outcome.status != "ok":
        return
    trial.value, trial.outputs = outcome.value, outcome.outputs or {}
    trial.constraints = list(margins_at(spec, trial.variables, trial.value, trial.outputs))
    trial.feasible = all(each["met"] for each in trial.constraints)
    trial.estimated_seconds = _estimates(spec, space, outcome.seconds)
    trial.warnings += _doubts(trial, spec)


def _doubts(trial: Trial, spec: JobSpec) -> Iterator[str]:
    source = trial.sources.get("value")
    if not source or source["file"] != STDOUT or not isinstance(spec.objective, CommandObjective):
        return
    text = source["text"]
    is_meant = re.match(r"\{|value\b", text) or all(
        as_number(word.strip(",;")) is not None for word in text.split()
    )
    if not (is_meant or "value" in spec.objective.read or spec.result_reader().derives_value):
        yield (
            f"the value is a guess from the last line, {quote(text)}. Name the objective with `value`, and "
            "if it is not on a line such as `name = 3.2`, say where it is with `read`"
        )


def _compare(trial: Trial, variables: dict[str, Value], second: Outcome, runs: Path) -> None:
    trial.second_variables, trial.second_value = variables, second.value
    if second.error:
        kept = f" (its files are in {runs / '2'})" if (runs / "2").is_dir() else ""
        trial.warnings.append(f"a second point failed{kept}: {second.error}")
        return
    outputs = second.outputs or {}
    if second.value is not None and second.value == trial.value:
        trial.warnings.append(
            f"the value does not change: it is {trial.value:.10g} at both points. Is it the right number, "
            "and do the variables reach the solver?"
        )
    elif same := [
        name for name in trial.sources if name in outputs and outputs[name] == trial.outputs.get(name)
    ]:
        trial.warnings.append(f"these outputs are the same at both points: {', '.join(same[:10])}")


def _estimates(spec: JobSpec, space: Space, seconds: float) -> dict[int, float]:
    evaluations = min(spec.max_evaluations or math.inf, (not spec.noisy and space.size) or math.inf)
    if evaluations == math.inf and spec.max_seconds is None:
        return {}
    return {
        cores: min(spec.max_seconds or math.inf, max(1, evaluations / cores) * seconds)
        for cores in (1, default_slots())
    }
