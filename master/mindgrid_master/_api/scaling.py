"""Routes for scaling studies."""

from typing import Annotated, Any

from fastapi import APIRouter, Response
from pydantic import BeforeValidator, Field, TypeAdapter, WithJsonSchema

from mindgrid._job import limits
from mindgrid._job.fields import Table
from mindgrid._job.objectives import Seed
from mindgrid._job.spec import FieldErrors, JobSpec, parse_job
from mindgrid_master._api.body import LargeBody, documented, parse_body
from mindgrid_master._api.context import Master, Submitter, check_owner
from mindgrid_master._api.jobs import EXAMPLE_JOB, Upload
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._engine.scaling import Study

router = APIRouter(prefix="/scaling", tags=["scaling"])

MAX_SEEDS = 30
_Count = Annotated[int, Field(ge=1, le=MAX_SEEDS)]
_Seeds = Annotated[list[Seed], Field(min_length=1, max_length=MAX_SEEDS)]


def _count_or_seeds(given: Any) -> Any:
    return TypeAdapter(_Seeds if isinstance(given, list) else _Count).validate_python(given)


class NewStudy(Table):
    job: Annotated[
        dict[str, Any] | None, WithJsonSchema({"type": "object", "description": "As for POST /jobs."})
    ] = None
    upload: Upload | None = Field(default=None, description="In place of `job`, as for POST /jobs/upload.")
    nodes: list[Annotated[int, Field(ge=1)]] | None = Field(
        default=None, max_length=30, description="By default 1, 2, 4, ... and all. 1 is always run."
    )
    seeds: Annotated[_Count | _Seeds, BeforeValidator(_count_or_seeds)] = Field(
        default=3, description="The seeds, or how many, counted up from the job's own or from 1."
    )


@router.post(
    "",
    status_code=201,
    response_model=Study,
    responses=problems(409, 413, 507),
    openapi_extra=documented(NewStudy, {"job": EXAMPLE_JOB, "seeds": 3}),
)
def start_study(master: Master, caller: Submitter, body: LargeBody) -> Json:
    """Run a job on more and more of the fastest PCs, one run at a time."""
    request = parse_body(NewStudy, body)
    if (request.job is None) == (request.upload is None):
        raise FieldErrors(
            [("job", "is missing; add it" if request.job is None else "cannot go with upload; keep one")]
        )
    spec = request.upload.job() if request.upload else _parse_job(request.job or {})
    master.store.require_files(spec)
    seeds = request.seeds
    if isinstance(seeds, int):
        first = 1 if spec.seed is None else min(spec.seed, limits.MAX_SEED - seeds)
        seeds = list(range(first, first + seeds))
    return Json(master.studies.add(spec, caller.name, request.nodes, seeds), 201)


@router.get("", response_model=list[Study])
def list_studies(master: Master) -> Json:
    """Newest first."""
    return Json(master.studies.all())


@router.get("/{id}", response_model=Study, responses=problems(404))
def get_study(master: Master, id: str) -> Json:
    """`rows` fills as the runs end."""
    return Json(master.studies.get(id))


@router.post("/{id}/cancel", response_model=Study, responses=problems(404, 507))
def cancel_study(master: Master, caller: Submitter, id: str) -> Json:
    """Stop the study and its running job, and keep what has been measured."""
    check_owner(caller, master.studies.get(id)["owner"])
    return Json(master.studies.cancel(id))


@router.delete("/{id}", status_code=204, responses=problems(404, 507))
def delete_study(master: Master, caller: Submitter, id: str) -> Response:
    """Cancel the study and remove it. Its jobs stay."""
    check_owner(caller, master.studies.get(id)["owner"])
    master.studies.delete(id)
    return Response(status_code=204)


def _parse_job(data: dict[str, Any]) -> JobSpec:
    try:
        return parse_job(data)
    except FieldErrors as error:
        raise FieldErrors([(f"job.{field}".rstrip("."), why) for field, why in error.problems]) from None
