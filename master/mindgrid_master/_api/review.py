"""Routes for reviewing a design: the answer, every evaluation, and which variables matter."""

import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Path, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from mindgrid_master._analysis import evaluations
from mindgrid_master._analysis.answer import Answer, answer
from mindgrid_master._analysis.evaluations import EvaluationPage, EvaluationView
from mindgrid_master._analysis.importance import Importance
from mindgrid_master._api.context import Master, Services
from mindgrid_master._api.goals import fit_of, result_of
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._api.results import attachment, detail_of, file_response
from mindgrid_master._dashboard.report import render_report
from mindgrid_master._data.views import JobStatus, RunningEvaluation
from mindgrid_master._store.codec import to_json
from mindgrid_master._store.selection import Selection

router = APIRouter(prefix="/jobs/{id}", tags=["results"], responses=problems(404))


@router.get("/answer", response_model=Answer)
def get_answer(master: Master, id: str) -> Json:
    """The best point against the first initial point, the bounds and the constraints."""
    return Json(answer(master.store, master.job_status(id)))


@router.get("/evaluations", response_model=EvaluationPage)
def list_evaluations(
    master: Master,
    id: str,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
    sort: Annotated[
        str | None, Query(description="A column of the export; `-value` is largest first.")
    ] = None,
    status: Literal["ok", "failed", "timeout"] | None = None,
    feasible: bool | None = None,
    node: str | None = None,
    where: Annotated[
        list[str], Query(max_length=20, description="Such as `width >= 2`; all must hold.")
    ] = [],  # noqa: B006
) -> Json:
    """By default in the order of the export. `total` counts all that pass the filters."""
    given = {"status": status, "feasible": feasible, "node": node}
    conditions = [
        *where,
        *(f"evaluation.{name}={value}" for name, value in given.items() if value is not None),
    ]
    sort = sort or ("id" if master.store.spec(id).is_sweep else None)
    found, total = master.store.select_evaluations(id, Selection(sort, conditions, limit, offset))
    space, with_files = master.store.space(id), master.store.ids_with_files(id)
    return Json(EvaluationPage(items=[evaluations.listed(e, space, with_files) for e in found], total=total))


@router.get("/evaluations/sample", response_model=EvaluationPage)
def sample_evaluations(master: Master, id: str) -> Json:
    """For a scatter plot: up to 2,000, the best among them and the others from the whole run."""
    return Json(evaluations.sample(master.store, id))


@router.get("/evaluations/running", response_model=list[RunningEvaluation])
def running_evaluations(master: Master, id: str) -> Json:
    """Those that have run for over a second, oldest first, as their PCs last reported them."""
    return Json(master.engine.running.of(id, master.store.space(id)))


@router.get("/evaluations/{n}", response_model=EvaluationView)
def get_evaluation(master: Master, id: str, n: Annotated[int, Path(ge=0, le=10**15)]) -> Json:
    """The evaluation whose id is `n`, with whole series and each constraint's margin."""
    found, _ = master.store.select_evaluations(id, Selection(conditions=[f"id={n}"], limit=2))
    if not found:
        raise HTTPException(404, f"Job {id} has no evaluation {n}.")
    return Json(evaluations.whole(master.store, id, found[0]))


@router.get("/importance", response_model=Importance)
async def get_importance(master: Master, id: str) -> Json:
    """Which variables matter, and how far that can be trusted. Fitting the models may take seconds."""
    return Json(await result_of(master.analyst.importance(await run_in_threadpool(master.job_status, id))))


@router.get("/report.html", response_class=Response, responses=file_response("text/html", "One HTML file"))
async def get_report(master: Master, id: str) -> Response:
    """The job's page as a file that needs no server."""
    status = await run_in_threadpool(master.job_status, id)
    analyses = {
        "importance": await result_of(master.analyst.importance(status)),
        "tradeoff": await result_of(master.analyst.tradeoff(status)) if "front" in status else None,
        "fit": await fit_of(master, status),
    }
    page = await run_in_threadpool(_report, master, status, analyses)
    return HTMLResponse(page, headers=attachment(f"{id}-report.html"))


def _report(master: Services, status: JobStatus, analyses: dict[str, Any]) -> str:
    store, job_id = master.store, status["id"]
    parts = {
        "detail": detail_of(store, job_id),
        "answer": answer(store, status),
        "sample": evaluations.sample(store, job_id),
        **analyses,
    }
    return render_report(status, json.loads(to_json(parts)))  # as the API gives them, with no infinity
