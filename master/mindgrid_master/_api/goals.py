"""Routes for the front of a job with several goals, and for a calibration's fit."""

import asyncio
from concurrent.futures import Future
from typing import Annotated, TypeVar

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from mindgrid_master._analysis.fit import Fit, is_calibration
from mindgrid_master._analysis.front import FrontPage, Tradeoff, front_page
from mindgrid_master._api.context import Master, Services
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._api.results import MarkText, Semicolons, attachment, file_response
from mindgrid_master._data.views import JobStatus
from mindgrid_master._store.export import Dialect, csv_chunks, page_size

router = APIRouter(prefix="/jobs/{id}", tags=["results"], responses=problems(404))

_T = TypeVar("_T")
_LARGEST_PAGE = 10_000


@router.get("/front", response_model=FrontPage)
def get_front(
    master: Master,
    id: str,
    limit: Annotated[int, Query(ge=1, le=_LARGEST_PAGE)] = _LARGEST_PAGE,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> Json:
    """The feasible points that nothing dominates, from the best in the first goal to the worst."""
    _status_with_front(master, id)
    return Json(front_page(master.store, id, offset, limit))


@router.get("/front.csv", response_class=Response, responses=file_response("text/csv", "UTF-8, with a BOM"))
def export_front(
    master: Master, id: str, semicolons: Semicolons = False, mark_text: MarkText = False
) -> Response:
    """The whole front, with the columns of `evaluations.csv`."""
    _status_with_front(master, id)
    store = master.store
    space, numbers = store.space(id), store.front(id).numbers
    size, outputs = page_size(space), [*dict.fromkeys([*space.goal_signs, *store.output_names(id)])]
    pages = (store.front_members(id, numbers[at : at + size]) for at in range(0, len(numbers), size))
    chunks = csv_chunks(space, outputs, pages, Dialect(semicolons, mark_text))
    return StreamingResponse(chunks, media_type="text/csv", headers=attachment(f"{id}-front.csv"))


@router.get("/tradeoff", response_model=Tradeoff)
async def get_tradeoff(master: Master, id: str) -> Json:
    """For charts: up to 1,000 points of the front, and its hypervolume over time."""
    status = await run_in_threadpool(_status_with_front, master, id)
    return Json(await result_of(master.analyst.tradeoff(status)))


@router.get("/fit", response_model=Fit)
async def get_fit(master: Master, id: str) -> Json:
    """A calibration's standard errors and correlations, and its model against the data."""
    if fit := await fit_of(master, await run_in_threadpool(master.job_status, id)):
        return Json(fit)
    raise HTTPException(
        404, f"Job {id} has no fit: that needs `observations` or `residuals`, and a successful evaluation."
    )


async def fit_of(master: Services, status: JobStatus) -> Fit | None:
    return await result_of(master.analyst.fit(status)) if is_calibration(status) else None


async def result_of(analysis: Future[_T]) -> _T:
    """Waits without holding one of the threads that serve other requests."""
    return await asyncio.shield(asyncio.wrap_future(analysis))


def _status_with_front(master: Services, job_id: str) -> JobStatus:
    if "front" not in (status := master.job_status(job_id)):
        raise HTTPException(404, f"Job {job_id} has no front: only a job with `goals` has one.")
    return status
