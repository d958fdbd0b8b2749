"""Routes that submit, list and steer jobs."""

import logging
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Response
from pydantic import BeforeValidator, Field
from typing_extensions import TypedDict

from mindgrid._job import limits
from mindgrid._job.field_errors import wrong
from mindgrid._job.fields import Table, Whole
from mindgrid._job.files import EncodedFile, unpacked
from mindgrid._job.jobfile import job_from_files
from mindgrid._job.spec import JobSpec, parse_job
from mindgrid._job.wording import shown, suggestion
from mindgrid_master._api.access import Caller
from mindgrid_master._api.body import LargeBody, SmallBody, documented, parse_body, parse_json
from mindgrid_master._api.context import Master, Services, Submitter, check_owner
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._data.views import JobStatus, WarmStartView
from mindgrid_master._engine.warm_start import import_for

log = logging.getLogger(__name__)
router = APIRouter(prefix="/jobs", tags=["jobs"])

EXAMPLE_JOB = {"name": "example", "objective": {"builtin": "rastrigin", "dim": 4}, "max_evaluations": 2000}
_EXAMPLE_UPLOAD = {"job_file": "job.toml", "files": {"job.toml": 'objective = {builtin = "sphere", dim = 2}'}}
_SUBMITS: dict[str, Any] = {
    "status_code": 201,
    "response_model": JobStatus,
    "responses": problems(409, 413, 507),
}
_COPIES: dict[str, Any] = _SUBMITS | {"responses": problems(404, 413, 507)}
_STEERS: dict[str, Any] = {"response_model": JobStatus, "responses": problems(404, 409, 507)}
_Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key", max_length=200, description="A retry with the same key gets the same job."
    ),
]


class JobPage(TypedDict):
    items: list[JobStatus]
    total: int
    limit: int
    offset: int


def _text_or_encoded(file: Any) -> Any:
    """Picks one side of the union, so that the errors are not those of both."""
    return file if isinstance(file, str) else EncodedFile.model_validate(file)


class Upload(Table):
    job_file: str = Field(description="Which of the files is the job, in TOML, JSON or YAML.")
    files: dict[str, Annotated[str | EncodedFile, BeforeValidator(_text_or_encoded)]]

    def job(self) -> JobSpec:
        return job_from_files(
            self.job_file, {name: unpacked(file).content for name, file in self.files.items()}
        )


class Copy(Table):
    job: dict[str, Any] = Field(description="The changed job, whose `files` lists names of the first one's.")


class Resume(Table):
    max_evaluations: Annotated[Whole, Field(ge=1, le=limits.MAX_EVALUATIONS)] | None = None


@router.post("", openapi_extra=documented(JobSpec, EXAMPLE_JOB), **_SUBMITS)
def submit_job(master: Master, caller: Submitter, body: LargeBody, key: _Key = None) -> Json:
    """Answers once the job is on disk."""
    return _submit(master, caller, parse_job(parse_json(body)), key)


@router.post("/upload", openapi_extra=documented(Upload, _EXAMPLE_UPLOAD), **_SUBMITS)
def upload_job(master: Master, caller: Submitter, body: LargeBody, key: _Key = None) -> Json:
    """Submit a job file as it was saved, with the files that it names."""
    return _submit(master, caller, parse_body(Upload, body).job(), key)


@router.post("/{id}/copy", openapi_extra=documented(Copy, {"job": EXAMPLE_JOB}), **_COPIES)
def copy_job(master: Master, caller: Submitter, id: str, body: LargeBody) -> Json:
    """Submit a changed `GET /jobs/{id}/spec`, with that job's files."""
    job = parse_body(Copy, body).job
    if (names := job.get("files")) and isinstance(names, list):
        _allow(master, caller, id, "copy the files of")
        files = master.store.load_job(id).spec.model_dump(mode="json", include={"files"})["files"]
        if unknown := [name for name in names if not isinstance(name, str) or name not in files]:
            raise wrong(
                "files", f"job {id} has no file {shown(unknown[0])}; {suggestion(str(unknown[0]), files)}"
            )
        job["files"] = {name: files[name] for name in names}
    elif not names:
        job.pop("files", None)
    return _submit(master, caller, parse_job(job), None)


@router.get("", response_model=JobPage)
def list_jobs(
    master: Master,
    limit: Annotated[int, Query(ge=1, le=200)] = 50,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Json:
    """Newest first."""
    items = [master.as_it_stands(status) for status in master.store.statuses(limit, offset)]
    return Json(JobPage(items=items, total=sum(master.store.counts().values()), limit=limit, offset=offset))


@router.get("/{id}", response_model=JobStatus, responses=problems(404))
def get_job(master: Master, id: str) -> Json:
    """All that a status reports is already on disk."""
    return Json(master.with_fit(master.job_status(id)))


@router.post("/{id}/cancel", **_STEERS)
def cancel_job(master: Master, caller: Submitter, id: str) -> Json:
    """Stop the job and keep its results."""
    _allow(master, caller, id, "cancel")
    master.engine.cancel(id)
    return Json(master.job_status(id))


@router.post("/{id}/pause", **_STEERS)
def pause_job(master: Master, caller: Submitter, id: str) -> Json:
    """Give the job's PCs to other jobs until it is resumed."""
    _allow(master, caller, id, "pause")
    master.engine.pause(id)
    return Json(master.job_status(id))


@router.post(
    "/{id}/resume", openapi_extra=documented(Resume, {"max_evaluations": 5000}, required=False), **_STEERS
)
def resume_job(master: Master, caller: Submitter, id: str, body: SmallBody) -> Json:
    """Go on with a paused job, or with one that has ended if it is given a larger budget."""
    _allow(master, caller, id, "resume")
    master.engine.resume(id, parse_body(Resume, body).max_evaluations)
    return Json(master.job_status(id))


@router.delete("/{id}", status_code=204, responses=problems(404, 409, 507))
def delete_job(master: Master, caller: Submitter, id: str) -> Response:
    """Remove the job and all its evaluations, for good."""
    _allow(master, caller, id, "delete")
    master.engine.delete(id)
    return Response(status_code=204)


def _submit(master: Services, caller: Caller, spec: JobSpec, key: str | None) -> Json:
    imported = import_for(spec, master.store)
    job = spec, caller.name, imported.prior if imported else None
    job_id = master.engine.submit_once(key, *job) if key else master.engine.submit(*job)
    if imported:
        view = WarmStartView(
            used=len(imported.prior.rows), left_out=imported.left_out, summary=imported.summary
        )
        master.store.note_warm_start(job_id, view)
    return Json(master.job_status(job_id), 201, {"Location": f"/api/v1/jobs/{job_id}"})


def _allow(master: Services, caller: Caller, job_id: str, action: str) -> None:
    check_owner(caller, master.store.status(job_id)["owner"])
    log.info("%s asks to %s job %s", caller.name, action, job_id)
