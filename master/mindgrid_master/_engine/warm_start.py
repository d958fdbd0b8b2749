"""The earlier results that a new job starts from."""

from mindgrid._errors import JobError
from mindgrid._job.prior import NUMBERS_OF_SEEDS, Import, Prior, import_csv, import_of
from mindgrid._job.space import Space
from mindgrid._job.spec import FieldErrors, JobSpec
from mindgrid_master._store import Store, UnknownJob
from mindgrid_master._store.export import Dialect, csv_chunks

MAX_EVALUATIONS = 100_000
MAX_NUMBERS = 2_000_000
MAX_BYTES = 50_000_000  # as stored


def prior_for(spec: JobSpec, store: Store) -> Prior | None:
    imported = import_for(spec, store)
    return imported.prior if imported else None


def import_for(spec: JobSpec, store: Store) -> Import | None:
    if spec.warm_start is None:
        return None
    space = Space(spec)
    try:
        if isinstance(spec.warm_start, str):
            return _from_job(spec.warm_start, spec, space, store)
        return import_of(spec, space)
    except FieldErrors:
        raise
    except (JobError, UnknownJob) as error:
        raise FieldErrors([("warm_start", str(error).removeprefix("warm_start: "))]) from None


def _from_job(job_id: str, spec: JobSpec, space: Space, store: Store) -> Import:
    """By way of the export, so that one set of rules matches earlier results to the new variables."""
    if job_id.lower().endswith(".csv"):
        raise JobError(f'{job_id!r} is taken for a job\'s id. For a file, write {{"csv": "{job_id}"}}.')
    earlier = store.space(job_id)
    if missing := [name for name in space.names if name not in earlier.names]:
        raise JobError(
            f"job {job_id} has no variable {missing[0]!r}. Start from a job that has this job's variables."
        )
    outputs, _ = store.export(job_id, page_size=1)
    count, size = store.history_size(job_id)
    most = min(MAX_EVALUATIONS, MAX_NUMBERS // len(earlier.names), 1 + MAX_BYTES * count // (size + 1))
    front = store.front(job_id).numbers if earlier.goal_signs and count > most else []
    best = store.front_members(job_id, front[:: 1 + len(front) // 10_000]) + store.best_evaluations(
        job_id, most
    )
    best = store.with_series(
        job_id, [*{each.number: each for each in best}.values()][:most], NUMBERS_OF_SEEDS
    )
    failed = store.failed_evaluations(job_id, most - len(best))
    if not best:
        raise JobError(f"job {job_id} has no successful evaluation. Leave warm_start out.")
    table = b"".join(csv_chunks(earlier, outputs, [best, failed], Dialect()))
    return import_csv(table, space, spec.result_reader())
