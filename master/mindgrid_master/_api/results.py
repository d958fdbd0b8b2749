"""Routes that give what a job has found."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import StreamingResponse
from typing_extensions import TypedDict

from mindgrid._job.space import Space
from mindgrid_master._api.context import Master
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._data.records import Evaluation
from mindgrid_master._data.views import JobDetail, Value
from mindgrid_master._store import Store
from mindgrid_master._store.curves import Curve
from mindgrid_master._store.export import Dialect, csv_chunks, page_size

router = APIRouter(prefix="/jobs/{id}", tags=["results"], responses=problems(404))

Semicolons = Annotated[bool, Query(description="Semicolons and decimal commas.")]
MarkText = Annotated[bool, Query(description="An apostrophe before text such as 007 or 1-2.")]

GOOD_POINTS = 200
GOOD_POINT_NUMBERS = 20_000  # fewer points are given if they have very many variables


class GoodPoint(TypedDict):
    id: int
    value: float | None
    feasible: bool
    variables: dict[str, Value]


class Detail(JobDetail):
    convergence: list[Curve]
    good_points: list[GoodPoint]


def file_response(media_type: str, description: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"description": description, "content": {media_type: {"schema": {"type": "string"}}}}}


@router.get("/spec", response_model=dict[str, Any])
def get_spec(master: Master, id: str) -> Json:
    """The job as it was understood. `files` is a list of names."""
    return Json(master.store.outline(id))


@router.get("/detail", response_model=Detail)
def get_detail(master: Master, id: str) -> Json:
    """What the job's charts need. Its size does not grow with the number of evaluations."""
    return Json(detail_of(master.store, id))


@router.get(
    "/evaluations.csv", response_class=Response, responses=file_response("text/csv", "UTF-8, with a BOM")
)
def export_evaluations(
    master: Master,
    id: str,
    semicolons: Semicolons = False,
    mark_text: MarkText = False,
) -> Response:
    """Every evaluation so far, in the order of recording, or of a sweep's design."""
    space = master.store.space(id)
    outputs, pages = master.store.export(id, page_size(space))
    front = set(master.store.front(id).numbers) if space.goal_signs else None
    chunks = csv_chunks(space, outputs, pages, Dialect(semicolons, mark_text), front)
    return StreamingResponse(chunks, media_type="text/csv", headers=attachment(f"{id}-evaluations.csv"))


@router.get(
    "/best/files.zip", response_class=Response, responses=file_response("application/zip", "A zip file")
)
def get_best_files(master: Master, id: str) -> Response:
    """What the job's command wrote in its best evaluation."""
    if not (content := master.store.best_files(id)):
        raise HTTPException(404, f"Job {id} has no files: only a command's best evaluation keeps any.")
    return Response(content, media_type="application/zip", headers=attachment(f"{id}-best.zip"))


@router.get(
    "/evaluations/{n}/files.zip",
    response_class=Response,
    responses=file_response("application/zip", "A zip file"),
)
def get_files(master: Master, id: str, n: int) -> Response:
    """What the job's command wrote in the evaluation whose id is `n`, if that was kept."""
    if not (content := master.store.kept_files(id, n)):
        kept = ", ".join(map(str, sorted(master.store.ids_with_files(id))[-25:])) or "none"
        raise HTTPException(
            404,
            f"The files of evaluation {n} are not kept; those that are: {kept}. A command's best "
            'evaluation and its last failures keep theirs, and with keep_files = "all" the others do too.',
        )
    return Response(content, media_type="application/zip", headers=attachment(f"{id}-{n}.zip"))


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def detail_of(store: Store, job_id: str) -> Detail:
    space = store.space(job_id)
    count = min(GOOD_POINTS, GOOD_POINT_NUMBERS // len(space.names))
    good = _good_evaluations(store, job_id, count)
    points = [_good_point(each, space) for each in good if each.outcome.value is not None]
    return Detail(**store.detail(job_id), convergence=store.convergence(job_id), good_points=points)


def _good_evaluations(store: Store, job_id: str, count: int) -> list[Evaluation]:
    """The very best are all alike once a search converges, so most come from the whole run's better half."""
    best = store.best_evaluations(job_id, count // 4)
    others = [item for item in store.spread_evaluations(job_id, 2 * count) if item.outcome.status == "ok"]
    distinct = {item.number: item for item in best + others}
    return sorted(distinct.values(), key=lambda item: (item.violation, item.score, item.number))[:count]


def _good_point(evaluation: Evaluation, space: Space) -> GoodPoint:
    return GoodPoint(
        id=evaluation.id,
        value=evaluation.outcome.value,
        feasible=evaluation.violation <= 0,
        variables=space.named(evaluation.row),
    )
