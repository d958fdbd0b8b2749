"""Jobs in the store. Every method is safe to call from any thread."""

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from mindgrid._arrays import Floats
from mindgrid._job.contents import ContentStore
from mindgrid._job.field_errors import wrong
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import JobSpec
from mindgrid_master._data.records import Evaluation, JobUpdate, StoredJob
from mindgrid_master._data.views import ENDED, JobDetail, JobStatus, WarmStartView
from mindgrid_master._store import codec, curves, history, kept_files, selection
from mindgrid_master._store.database import CONTENTS_FOLDER, Database
from mindgrid_master._store.errors import StoreFull, UnknownJob
from mindgrid_master._store.schema import checkpoints, jobs, parts
from mindgrid_master._store.studies import StudyTable
from mindgrid_master._store.sweeper import Sweeper
from mindgrid_master._store.tokens import TokenTable

MAX_OUTPUT_NAMES = 1000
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
            _put_parts(connection, _key(connection, job_id), inputs)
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
            prior = _part(connection, job, "prior")
            saved = select(checkpoints.c.subpopulation, checkpoints.c.content).where(checkpoints.c.job == job)
            return StoredJob(
                spec=codec.unpack_spec(_part(connection, job, "spec")),
                prior=codec.unpack_prior(prior) if prior else None,
                status=json.loads(_column(connection, job_id, "status")),
                memory=json.loads(_part(connection, job, "memory")),
                detail=_detail(connection, job),
                checkpoints={row.subpopulation: row.content for row in connection.execute(saved)},
            )

    def status(self, job_id: str) -> JobStatus:
        """As people see it: with a word on its history, if that is no longer whole."""
        with self._database.reading() as connection:
            status = _shown(_column(connection, job_id, "status"))
            if warm_start := _part(connection, _key(connection, job_id), "warm_start"):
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
            return _part(connection, job, "best_files" if is_best else kept_files.part_name(evaluation_id))

    def ids_with_files(self, job_id: str) -> set[int]:
        with self._database.reading() as connection:
            job, best = _key(connection, job_id), _best_id(connection, job_id)
            size = select(func.length(parts.c.content)).where(
                parts.c.job == job, parts.c.name == "best_files"
            )
            return {*kept_files.ids(connection, job), *([best] if best and connection.scalar(size) else [])}

    def note_warm_start(self, job_id: str, view: WarmStartView) -> None:
        with self._database.writing() as connection:
            _put_parts(connection, _key(connection, job_id), {"warm_start": codec.to_json(view).encode()})

    def detail(self, job_id: str) -> JobDetail:
        with self._database.reading() as connection:
            return _detail(connection, _key(connection, job_id))

    def convergence(self, job_id: str) -> list[curves.Curve]:
        with self._database.reading() as connection:
            return curves.convergence(connection, _key(connection, job_id))

    def recent_evaluations(self, job_id: str, limit: int) -> list[Evaluation]:
        """Oldest first."""
        with self._database.reading() as connection:
            return history.latest(connection, _key(connection, job_id), limit)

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
        """The names of the outputs, and the evaluations stored so far, a page at a time."""
        with self._database.reading() as connection:
            names = json.loads(_column(connection, job_id, "output_names"))
            last = history.last_number(connection, _key(connection, job_id))
        return names, self._pages(job_id, last, page_size)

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
            return _part(connection, _key(connection, job_id), name)

    def _unlist(self, job_id: str) -> None:
        with self._database.writing() as connection:
            connection.execute(update(jobs).where(jobs.c.key == _key(connection, job_id)).values(id=None))

    def _apply(self, connection: Connection, change: JobUpdate) -> None:
        small = select(jobs.c.key, jobs.c.history, jobs.c.history_bytes, jobs.c.output_names)
        job = connection.execute(small.where(jobs.c.id == change.job_id)).first()
        if job is None:
            return
        columns = self._record(connection, job, change.evaluations) if change.evaluations else {}
        status = {**change.status, "history": columns.get("history", job.history)}
        columns |= {"state": change.status["state"], "status": codec.to_json(status)}
        connection.execute(update(jobs).where(jobs.c.key == job.key), columns)

        changed = {"memory": codec.to_json(change.memory).encode()}
        if change.detail is not None:
            changed["detail"] = codec.to_json(change.detail).encode()
        if change.best_files is not None:
            changed["best_files"] = change.best_files
        _put_parts(connection, job.key, changed)
        if change.files:
            keep_all = json.loads(_part(connection, job.key, "outline")).get("keep_files") == "all"
            kept_files.add(connection, job.key, change.files, keep_all=keep_all)
        for subpopulation, content in change.checkpoints.items():
            checkpoint = {"job": job.key, "subpopulation": int(subpopulation), "content": content}
            connection.execute(insert(checkpoints).prefix_with("OR REPLACE"), checkpoint)

    def _record(
        self, connection: Connection, job: Row[int, str, int, str], batch: list[Evaluation]
    ) -> dict[str, Any]:
        """Store the batch, and return the job's columns that change with it."""
        kind = "improvements" if job.history_bytes > self._history_mb * 1e6 else job.history
        if kind == "improvements":
            batch = [item for item in batch if item.improves_job or item.improves_subpopulation]
        names = dict.fromkeys(json.loads(job.output_names))
        for evaluation in batch:
            if evaluation.outcome.outputs:
                names.update(evaluation.outcome.outputs)
        return {
            "history": kind,
            "history_bytes": job.history_bytes + history.append(connection, job.key, batch),
            "output_names": codec.to_json(list(names)[:MAX_OUTPUT_NAMES]),
        }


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


def _part(connection: Connection, job: int, name: str) -> bytes:
    return connection.scalar(select(parts.c.content).where(parts.c.job == job, parts.c.name == name)) or b""


def _put_parts(connection: Connection, job: int, contents: dict[str, bytes]) -> None:
    rows = [{"job": job, "name": name, "content": content} for name, content in contents.items()]
    connection.execute(insert(parts).prefix_with("OR REPLACE"), rows)


def _detail(connection: Connection, job: int) -> JobDetail:
    content = _part(connection, job, "detail")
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
