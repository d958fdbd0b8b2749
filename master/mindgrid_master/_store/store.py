"""Jobs in the store. Every method is safe to call from any thread."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from mindgrid._arrays import Floats
from mindgrid._job.contents import ContentStore
from mindgrid._job.field_errors import wrong
from mindgrid._job.prior import Prior
from mindgrid._job.residuals import RESIDUALS
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.records import Evaluation, JobUpdate, StoredJob
from mindgrid_master._data.views import ENDED, Best, JobDetail, JobStatus, WarmStartView
from mindgrid_master._store import codec, curves, fronts, history, kept_files, long_series, selection
from mindgrid_master._store.database import CONTENTS_FOLDER, Database
from mindgrid_master._store.errors import StoreFull, UnknownJob
from mindgrid_master._store.job_parts import part, put_parts
from mindgrid_master._store.schema import checkpoints, jobs, parts
from mindgrid_master._store.studies import StudyTable
from mindgrid_master._store.sweeper import Sweeper
from mindgrid_master._store.tokens import TokenTable

MAX_OUTPUT_NAMES = 1000
_FOR_LONG_SERIES = 0.25  # of history_mb, on top of it
_UNFINISHED = jobs.c.state.in_(["queued", "running", "paused"])
_LISTED = jobs.c.id.is_not(None)


class Store:
    def __init__(self, data_dir: Path, history_mb: float = 2000) -> None:
        self._history_mb = history_mb
        self._database = Database(data_dir)
        self.contents = ContentStore(data_dir / CONTENTS_FOLDER)
        self._sweeper = Sweeper(self._database, self.contents)
        self.path = self._database.path
        self.tokens = TokenTable(self._database)
        self.studies = StudyTable(self._database)

    def close(self) -> None:
        self._sweeper.close()
        self._database.close()

    def require_files(self, spec: JobSpec) -> None:
        """Asking for a file also keeps the sweeper from it, until its job is stored."""
        for name, file in spec.stored_files().items():
            if self.contents.size(file.sha256) != file.size:
                remedy = "send it to /files first, and check its size"
                raise wrong(f"files.{name}", f"the master has no such file of {file.size} bytes; {remedy}")

    def add_job(self, job_id: str, spec: JobSpec, prior: Prior | None, update: JobUpdate) -> None:
        self.require_files(spec)
        outline = spec.model_dump(mode="json", exclude={"files"}) | {"files": list(spec.files)}
        inputs = {"spec": codec.pack_spec(spec), "outline": codec.to_json(outline).encode()}
        if stored := spec.stored_files():
            inputs["contents"] = " ".join(file.sha256 for file in stored.values()).encode()
        if prior is not None:
            inputs["prior"] = codec.pack_prior(prior)
        blank = {"state": "queued", "history": "full", "history_bytes": 0, "output_names": "[]", "status": ""}
        with self._database.writing() as connection:
            connection.execute(insert(jobs).values(id=job_id, **blank))
            put_parts(connection, _key(connection, job_id), inputs)
            if spec.goals:
                fronts.start(connection, _key(connection, job_id), Space(spec), prior)
            self._apply(connection, update)

    def write(self, updates: list[JobUpdate]) -> None:
        """All or nothing. Updates of a job that has been deleted are dropped."""
        with self._database.writing() as connection:
            for job_update in updates:
                self._apply(connection, job_update)

    def delete_job(self, job_id: str) -> None:
        """The job is gone at once; its space comes back a little later."""
        try:
            self._unlist(job_id)
        except StoreFull:
            self._database.spend_reserve()
            self._unlist(job_id)
        self._sweeper.wake()

    def unfinished_jobs(self) -> list[str]:
        """Oldest first."""
        with self._database.reading() as connection:
            return list(
                connection.scalars(select(jobs.c.id).where(_LISTED, _UNFINISHED).order_by(jobs.c.key))
            )

    def load_job(self, job_id: str) -> StoredJob:
        with self._database.reading() as connection:
            job = _key(connection, job_id)
            prior = part(connection, job, "prior")
            saved = select(checkpoints.c.subpopulation, checkpoints.c.content).where(checkpoints.c.job == job)
            return StoredJob(
                spec=codec.unpack_spec(part(connection, job, "spec")),
                prior=codec.unpack_prior(prior) if prior else None,
                status=json.loads(_column(connection, job_id, "status")),
                memory=json.loads(part(connection, job, "memory")),
                detail=_detail(connection, job),
                checkpoints={row.subpopulation: row.content for row in connection.execute(saved)},
            )

    def status(self, job_id: str) -> JobStatus:
        """As people see it: with a word on its history, if that is no longer whole."""
        with self._database.reading() as connection:
            status = _shown(_column(connection, job_id, "status"))
            if warm_start := part(connection, _key(connection, job_id), "warm_start"):
                status["warm_start"] = json.loads(warm_start)
            return status

    def statuses(self, limit: int, offset: int = 0, *, ended: bool | None = None) -> list[JobStatus]:
        """Newest first."""
        query = select(jobs.c.status).where(_LISTED).order_by(jobs.c.key.desc()).limit(limit).offset(offset)
        if ended is not None:
            query = query.where(jobs.c.state.in_(ENDED) if ended else _UNFINISHED)
        with self._database.reading() as connection:
            return [_shown(status) for status in connection.scalars(query)]

    def counts(self) -> dict[str, int]:
        """How many jobs are in each state."""
        query = select(jobs.c.state, func.count()).where(_LISTED).group_by(jobs.c.state)
        with self._database.reading() as connection:
            return {state: count for state, count in connection.execute(query)}  # noqa: C416

    def space(self, job_id: str) -> Space:
        return _space(self._read_part(job_id, "outline"))

    def spec(self, job_id: str) -> JobSpec:
        """Without its files."""
        return _spec(self._read_part(job_id, "outline"))

    def outline(self, job_id: str) -> dict[str, Any]:
        """The spec, with the names of its files in place of their contents."""
        outline: dict[str, Any] = json.loads(self._read_part(job_id, "outline"))
        return outline

    def best_files(self, job_id: str) -> bytes:
        return self._read_part(job_id, "best_files")

    def kept_files(self, job_id: str, evaluation_id: int) -> bytes:
        """Empty if that evaluation's are not kept."""
        with self._database.reading() as connection:
            job = _key(connection, job_id)
            is_best = evaluation_id == _best_id(connection, job_id)
            return part(connection, job, "best_files" if is_best else kept_files.part_name(evaluation_id))

    def ids_with_files(self, job_id: str) -> set[int]:
        with self._database.reading() as connection:
            job, best = _key(connection, job_id), _best_id(connection, job_id)
            size = select(func.length(parts.c.content)).where(
                parts.c.job == job, parts.c.name == "best_files"
            )
            return {*kept_files.ids(connection, job), *([best] if best and connection.scalar(size) else [])}

    def note_warm_start(self, job_id: str, view: WarmStartView) -> None:
        with self._database.writing() as connection:
            put_parts(connection, _key(connection, job_id), {"warm_start": codec.to_json(view).encode()})

    def detail(self, job_id: str) -> JobDetail:
        with self._database.reading() as connection:
            return _detail(connection, _key(connection, job_id))

    def convergence(self, job_id: str) -> list[curves.Curve]:
        with self._database.reading() as connection:
            return curves.convergence(connection, _key(connection, job_id))

    def recent_evaluations(self, job_id: str, limit: int) -> list[Evaluation]:
        """Oldest first, with their long series."""
        with self._database.reading() as connection:
            job = _key(connection, job_id)
            return long_series.restored(connection, job, history.latest(connection, job, limit), math.inf)

    def with_series(
        self, job_id: str, evaluations: Sequence[Evaluation], most_numbers: float = math.inf
    ) -> list[Evaluation]:
        """Other methods describe a calibration's long series in words. The first get them back."""
        with self._database.reading() as connection:
            return long_series.restored(connection, _key(connection, job_id), evaluations, most_numbers)

    def imported(self, job_id: str) -> Prior | None:
        packed = self._read_part(job_id, "prior")
        return codec.unpack_prior(packed) if packed else None

    def front(self, job_id: str) -> fronts.Front:
        with self._database.reading() as connection:
            job = _key(connection, job_id)
            return fronts.load(connection, job, _space_of(connection, job))

    def front_members(self, job_id: str, numbers: Sequence[int]) -> list[Evaluation]:
        with self._database.reading() as connection:
            return fronts.members(connection, _key(connection, job_id), numbers)

    def front_steps(self, job_id: str) -> list[fronts.Step]:
        with self._database.reading() as connection:
            job = _key(connection, job_id)
            return list(fronts.steps(connection, job, _space_of(connection, job)))

    def rows_around_the_best(self, job_id: str) -> tuple[list[int], Floats]:
        with self._database.reading() as connection:
            return history.rows_around_the_best(connection, _key(connection, job_id))

    def best_evaluations(self, job_id: str, limit: int) -> list[Evaluation]:
        """Best first, without failures. Quick up to `history.LEADERS`."""
        with self._database.reading() as connection:
            return history.best(connection, _key(connection, job_id), limit)

    def failed_evaluations(self, job_id: str, limit: int) -> list[Evaluation]:
        with self._database.reading() as connection:
            return history.failed(connection, _key(connection, job_id), limit)

    def spread_evaluations(self, job_id: str, count: int) -> list[Evaluation]:
        with self._database.reading() as connection:
            return history.spread(connection, _key(connection, job_id), count)

    def job_curve(self, job_id: str) -> list[curves.Step]:
        with self._database.reading() as connection:
            return curves.whole_job(connection, _key(connection, job_id))

    def numbered_evaluations(self, job_id: str, numbers: list[int]) -> list[Evaluation]:
        with self._database.reading() as connection:
            return history.numbered(connection, _key(connection, job_id), numbers)

    def early_evaluation(self, job_id: str, row: Floats) -> Evaluation | None:
        with self._database.reading() as connection:
            return history.early(connection, _key(connection, job_id), row)

    def candidate_rows(self, job_id: str) -> tuple[list[int], Floats]:
        with self._database.reading() as connection:
            return history.candidate_rows(connection, _key(connection, job_id))

    def select_evaluations(self, job_id: str, wanted: selection.Selection) -> tuple[list[Evaluation], int]:
        space, outputs = self.space(job_id), self.output_names(job_id)
        with self._database.reading() as connection:
            return selection.page(connection, _key(connection, job_id), space, outputs, wanted)

    def output_names(self, job_id: str) -> list[str]:
        with self._database.reading() as connection:
            return list(json.loads(_column(connection, job_id, "output_names")))

    def history_size(self, job_id: str) -> tuple[int, int]:
        """In evaluations and in bytes."""
        with self._database.reading() as connection:
            count = history.last_number(connection, _key(connection, job_id))
            return count, _column(connection, job_id, "history_bytes")

    def export(self, job_id: str, page_size: int) -> tuple[list[str], Iterator[list[Evaluation]]]:
        """The names of the outputs, and the evaluations stored so far, a page at a time.

        A sweep's are in the order of their ids, which is that of its design.
        """
        with self._database.reading() as connection:
            names = json.loads(_column(connection, job_id, "output_names"))
            last = history.last_number(connection, _key(connection, job_id))
        pages = self._pages_by_id if self.spec(job_id).is_sweep else self._pages
        return names, pages(job_id, last, page_size)

    def _pages_by_id(self, job_id: str, last: int, page_size: int) -> Iterator[list[Evaluation]]:
        with self._database.reading() as connection:
            numbers = history.numbers_by_id(connection, _key(connection, job_id), last)
        for start in range(0, len(numbers), page_size):
            yield self.numbered_evaluations(job_id, numbers[start : start + page_size])

    def _pages(self, job_id: str, last: int, page_size: int) -> Iterator[list[Evaluation]]:
        # A snapshot for each page: one held for a slow download would let the write-ahead log grow.
        done = 0
        while done < last:
            with self._database.reading() as connection:
                page = history.after(connection, _key(connection, job_id), done, page_size)
            done = page[-1].number
            yield [evaluation for evaluation in page if evaluation.number <= last]

    def _read_part(self, job_id: str, name: str) -> bytes:
        with self._database.reading() as connection:
            return part(connection, _key(connection, job_id), name)

    def _unlist(self, job_id: str) -> None:
        with self._database.writing() as connection:
            connection.execute(update(jobs).where(jobs.c.key == _key(connection, job_id)).values(id=None))

    def _apply(self, connection: Connection, change: JobUpdate) -> None:
        small = select(jobs.c.key, jobs.c.history, jobs.c.history_bytes, jobs.c.output_names)
        job = connection.execute(small.where(jobs.c.id == change.job_id)).first()
        if job is None:
            return
        columns = self._record(connection, job, change.evaluations) if change.evaluations else {}
        of_front = fronts.status_fields(connection, job.key)
        status = {**change.status, **of_front, "history": columns.get("history", job.history)}
        columns |= {"state": change.status["state"], "status": codec.to_json(status)}
        connection.execute(update(jobs).where(jobs.c.key == job.key), columns)

        changed = {"memory": codec.to_json(change.memory).encode()}
        if change.detail is not None:
            changed["detail"] = codec.to_json(change.detail).encode()
        if change.best_files is not None:
            changed["best_files"] = change.best_files
        put_parts(connection, job.key, changed)
        if change.files or (of_front and change.evaluations):
            _keep_files(connection, job.key, change, of_front.get("best"))
        for subpopulation, content in change.checkpoints.items():
            checkpoint = {"job": job.key, "subpopulation": int(subpopulation), "content": content}
            connection.execute(insert(checkpoints).prefix_with("OR REPLACE"), checkpoint)

    def _record(
        self, connection: Connection, job: Row[int, str, int, str], batch: list[Evaluation]
    ) -> dict[str, Any]:
        """Store the batch, and return the job's columns that change with it."""
        kind = "improvements" if job.history_bytes > self._history_mb * 1e6 else job.history
        front = None
        if fronts.status_fields(connection, job.key):
            space = _space_of(connection, job.key)
            before = fronts.load(connection, job.key, space)
            after = fronts.advanced(connection, job.key, space, before, batch)
            front = None if after is before else after
            if front is not None and _spec(part(connection, job.key, "outline")).keep_files != "all":
                kept_files.remove(connection, job.key, before.ids - front.ids)
        if kind == "improvements":
            on_front = set(front.numbers if front else ())
            batch = [e for e in batch if e.improves_job or e.improves_subpopulation or e.number in on_front]
        names = dict.fromkeys(json.loads(job.output_names))
        for evaluation in batch:
            if evaluation.outcome.outputs:
                names.update(evaluation.outcome.outputs)
        if RESIDUALS in names:
            needed, room = _space_of(connection, job.key).needed_outputs, _FOR_LONG_SERIES * self._history_mb
            batch = long_series.set_apart(connection, job.key, batch, needed, room * 1e6)
        size = history.append(connection, job.key, batch)
        if front is not None:
            fronts.save(connection, job.key, space, front)
        return {
            "history": kind,
            "history_bytes": job.history_bytes + size,
            "output_names": codec.to_json(list(names)[:MAX_OUTPUT_NAMES]),
        }


def _keep_files(connection: Connection, job: int, change: JobUpdate, compromise: Best | None) -> None:
    """With several goals, the designs on the front keep theirs, and the compromise's are the best files."""
    spec = _spec(part(connection, job, "outline"))
    keep_all, zips = spec.keep_files == "all", change.files
    on_front = fronts.load(connection, job, _space_of(connection, job)).ids if spec.goals else set()
    if spec.goals and not keep_all:
        failed = {each.id for each in change.evaluations if each.outcome.status != "ok"}
        zips = {id_: each for id_, each in zips.items() if id_ in on_front or id_ in failed}
    kept_files.add(connection, job, zips, keep_all=keep_all, spared=on_front)
    if compromise is not None:
        files = part(connection, job, kept_files.part_name(compromise["evaluation"] or 0))
        put_parts(connection, job, {"best_files": files})


def _space_of(connection: Connection, job: int) -> Space:
    return _space(part(connection, job, "outline"))


def _column(connection: Connection, job_id: str, name: str) -> Any:
    # An id that is not ASCII is nobody's, and may not even be text that SQLite takes.
    found = connection.scalar(select(jobs.c[name]).where(jobs.c.id == job_id)) if job_id.isascii() else None
    if found is None:
        raise UnknownJob(job_id)
    return found


def _key(connection: Connection, job_id: str) -> int:
    return int(_column(connection, job_id, "key"))


def _best_id(connection: Connection, job_id: str) -> int | None:
    best = json.loads(_column(connection, job_id, "status")).get("best")
    return best["evaluation"] if best else None


def _detail(connection: Connection, job: int) -> JobDetail:
    content = part(connection, job, "detail")
    return json.loads(content) if content else JobDetail(speedup=[], timeline=[], memes=[], trace=[])


@lru_cache(maxsize=8)
def _space(outline: bytes) -> Space:
    return Space(_spec(outline))


@lru_cache(maxsize=8)
def _spec(outline: bytes) -> JobSpec:
    return JobSpec.model_validate(json.loads(outline) | {"files": {}})


def _shown(stored: str) -> JobStatus:
    status: JobStatus = json.loads(stored)
    notes = [status["message"]]
    if status.get("history") == "improvements":
        notes.append(
            "The history reached its size limit (history_mb); since then only improvements are kept."
        )
    best = status.get("best")
    if best and best["evaluation"] is None and best["value"] is not None and not best.get("repeats"):
        best["imported"] = True
        notes.append("The best point is one of the earlier results; this job has not evaluated it.")
    status["message"] = " ".join(filter(None, notes)) or None
    return status
