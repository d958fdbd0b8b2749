"""Scaling studies: one job, run in turn on 1, 2, 4, ... nodes, with several seeds."""

import logging
import secrets
import threading
import time
from collections.abc import Sequence
from copy import deepcopy
from statistics import fmean
from typing import Literal

from typing_extensions import TypedDict

from mindgrid._errors import MindgridError
from mindgrid._job.spec import FieldErrors, JobSpec
from mindgrid_master._data.views import ENDED, JobStatus
from mindgrid_master._engine.engine import Conflict, Engine
from mindgrid_master._engine.warm_start import prior_for
from mindgrid_master._store import Store, StoreFull, UnknownJob

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25


class UnknownStudy(MindgridError):
    def __init__(self, study_id: str) -> None:
        super().__init__(f"There is no scaling study {study_id[:80]!r}.")


class Run(TypedDict):
    nodes: int
    seed: int
    job: str | None
    state: str  # "planned", then its job's state
    wall_seconds: float | None
    ideal: float | None  # the speed of its slots together, relative to the fastest core
    evaluations: int | None
    best_value: float | None
    seconds_to_target: float | None


class Row(TypedDict):
    """Means over the finished runs on this many PCs; ratios are to one PC, on the same seeds."""

    nodes: int
    runs: int
    wall_seconds: float
    speedup: float | None
    ideal: float | None
    efficiency: float | None
    seconds_to_target: float | None  # over the runs that reached it
    reached_target: int


class Study(TypedDict):
    id: str
    name: str
    owner: str
    submitted: float
    state: Literal["queued", "running", "done", "failed", "cancelled"]
    message: str | None
    runs: list[Run]
    rows: list[Row]


class Studies:
    """Runs one job at a time, so that studies do not disturb each other's timing."""

    def __init__(self, store: Store, engine: Engine) -> None:
        self._store = store
        self._engine = engine
        # A study here is replaced once its change is stored, never changed in place.
        self._studies: dict[str, Study] = {study["id"]: study for study in store.studies.records()}
        self._changing = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scaling", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def all(self) -> list[Study]:
        """Newest first."""
        return list(self._studies.values())[::-1]

    def get(self, study_id: str) -> Study:
        if study := self._studies.get(study_id):
            return study
        raise UnknownStudy(study_id)

    def add(self, spec: JobSpec, owner: str, nodes: Sequence[int] | None, seeds: Sequence[int]) -> Study:
        if spec.max_seconds is not None and spec.max_evaluations is None and spec.target is None:
            why = "a job that only max_seconds ends takes as long on any grid. Give max_evaluations or target"
            raise FieldErrors([("job.max_evaluations", why)])
        prior_for(spec, self._store)
        counts = self._node_counts(nodes)
        study = Study(
            id=secrets.token_hex(6),
            name=spec.name or "study",
            owner=owner,
            submitted=time.time(),
            state="queued",
            message=None,
            runs=[_planned(count, seed) for seed in dict.fromkeys(seeds) for count in counts],
            rows=[],
        )
        with self._changing:
            self._store.studies.add(study["id"], study, spec)
            self._studies[study["id"]] = study
        return study

    def cancel(self, study_id: str, why: str | None = None) -> Study:
        with self._changing:
            study = deepcopy(self.get(study_id))
            if study["state"] not in ENDED:
                self._cancel_runs(study)
                study["state"], study["message"] = "cancelled", why
                self._save(study)
            return study

    def cancel_all_of(self, owner: str, why: str) -> None:
        for study in self.all():
            if study["owner"] == owner:
                self.cancel(study["id"], why)

    def delete(self, study_id: str) -> None:
        """Its jobs stay."""
        self.cancel(study_id)
        with self._changing:
            self._store.studies.remove(study_id)
            self._studies.pop(study_id, None)

    def _cancel_runs(self, study: Study) -> None:
        for run in study["runs"]:
            if run["job"] and run["state"] not in ENDED:
                run["state"] = "cancelled"
                try:
                    self._engine.cancel(run["job"])
                except (Conflict, UnknownJob):
                    log.debug("Job %s had ended before its study was cancelled", run["job"])

    def _working_nodes(self) -> int:
        return sum(node["state"] in ("ready", "busy") for node in self._engine.nodes())

    def _node_counts(self, wanted: Sequence[int] | None) -> list[int]:
        available = self._working_nodes()
        if not available:
            raise Conflict("A scaling study needs workers, and none is ready. Start some first.")
        if wanted and max(wanted) > available:
            why = f"{max(wanted)} is more than the {available} now ready. Ask for fewer, or add workers"
            raise FieldErrors([("nodes", why)])
        doublings = [2**power for power in range(available.bit_length())]
        return sorted({1, *(wanted or [*doublings, available])})

    def _run(self) -> None:
        while not self._stopping.wait(POLL_SECONDS):
            try:
                with self._changing:
                    self._advance_oldest()
            except StoreFull:
                continue  # the running job is paused, and says why
            except Exception:
                log.exception("A scaling study could not go on")
                self._stopping.wait(10)

    def _advance_oldest(self) -> None:
        before = next((study for study in self._studies.values() if study["state"] not in ENDED), None)
        if before is None:
            return
        study = deepcopy(before)
        run = next(run for run in study["runs"] if run["state"] != "done")
        study["state"], study["message"] = "running", None
        try:
            if run["job"] is None:
                self._begin(study, run)
            else:
                _follow(study, run, self._store.status(run["job"]))
        except StoreFull:
            raise
        except MindgridError as error:
            study["state"], study["message"] = "failed", str(error)
        if study != before:
            self._save(study)

    def _begin(self, study: Study, run: Run) -> None:
        if self._working_nodes() < run["nodes"]:
            study["message"] = f"Waiting until {run['nodes']} PCs are ready."
        elif any(self._store.status(job)["state"] != "paused" for job in self._store.unfinished_jobs()):
            study["message"] = "Waiting for other jobs to end, which would disturb the timing."
        else:
            spec = self._store.studies.spec(study["id"])
            name = f"{study['name'][:60]} (PCs {run['nodes']}, seed {run['seed']})"
            spec = spec.model_copy(update={"seed": run["seed"], "name": name})
            prior = prior_for(spec, self._store)
            run["job"] = self._engine.submit(spec, study["owner"], prior, max_nodes=run["nodes"])
            run["state"] = "queued"

    def _save(self, study: Study) -> None:
        self._store.studies.save(study["id"], study)
        self._studies[study["id"]] = study


def _planned(nodes: int, seed: int) -> Run:
    return Run(
        nodes=nodes,
        seed=seed,
        job=None,
        state="planned",
        wall_seconds=None,
        ideal=None,
        evaluations=None,
        best_value=None,
        seconds_to_target=None,
    )


def _follow(study: Study, run: Run, status: JobStatus) -> None:
    run["state"] = status["state"]
    if status["state"] == "failed":
        study["state"], study["message"] = "failed", f"Job {status['id']} failed: {status['error']}"
    elif status["state"] == "cancelled":
        study["state"], study["message"] = "cancelled", f"Job {status['id']} was cancelled."
    elif status["state"] == "done":
        run["wall_seconds"] = status["elapsed_seconds"]
        run["ideal"] = status["speedup"]["ideal"]
        run["evaluations"] = status["evaluations"]
        run["best_value"] = status["best"]["value"] if status["best"] else None
        run["seconds_to_target"] = status["elapsed_seconds"] if status["stop_reason"] == "target" else None
        study["rows"] = summarise(study["runs"])
        if all(other["state"] == "done" for other in study["runs"]):
            study["state"] = "done"


def summarise(runs: Sequence[Run]) -> list[Row]:
    done = [run for run in runs if run["state"] == "done"]
    alone = {run["seed"]: run for run in done if run["nodes"] == 1}
    rows = []
    for nodes in sorted({run["nodes"] for run in done}):
        group = [run for run in done if run["nodes"] == nodes]
        baseline = [alone[run["seed"]] for run in group]
        speedup = _ratio(_mean(baseline, "wall_seconds"), _mean(group, "wall_seconds"))
        ideal = _ratio(_mean(group, "ideal"), _mean(baseline, "ideal"))
        reached = [seconds for run in group if (seconds := run["seconds_to_target"]) is not None]
        rows.append(
            Row(
                nodes=nodes,
                runs=len(group),
                wall_seconds=_mean(group, "wall_seconds"),
                speedup=speedup,
                ideal=ideal,
                efficiency=_ratio(speedup, ideal),
                seconds_to_target=fmean(reached) if reached else None,
                reached_target=len(reached),
            )
        )
    return rows


def _mean(runs: Sequence[Run], field: Literal["wall_seconds", "ideal"]) -> float:
    return fmean(run[field] or 0.0 for run in runs)


def _ratio(top: float | None, bottom: float | None) -> float | None:
    return top / bottom if top and bottom else None
