"""Routes about the grid as a whole."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, cast

from fastapi import APIRouter, Depends, HTTPException, Response
from typing_extensions import TypedDict

from mindgrid._problems import catalogue
from mindgrid_master._api.access import Tokens
from mindgrid_master._api.catalogue import AlgorithmView, algorithm_views
from mindgrid_master._api.context import Anyone, Master, needs
from mindgrid_master._api.listening import url_for_workers
from mindgrid_master._api.responses import Json, problems
from mindgrid_master._data.views import JobStatus, NodeView, ShortStatus

router = APIRouter(tags=["grid"])

VERSION = version("mindgrid")
UNFINISHED_JOBS = 200
ENDED_JOBS = 20
TOKEN_PLACEHOLDER = "WORKER_TOKEN"


class GridSpeedup(TypedDict):
    """At this moment, over all running jobs. The unit is the fastest core."""

    achieved: float
    ideal: float
    efficiency: float


class GridStatus(TypedDict):
    nodes: list[NodeView]
    jobs: list[ShortStatus]
    speedup: GridSpeedup
    version: str


class JoinLine(TypedDict):
    command: str
    install: dict[str, str]  # by system, for a PC that has only Python


@router.get("/nodes", response_model=list[NodeView])
def list_nodes(master: Master) -> Json:
    """A PC that can take work is `ready` or `busy`."""
    return Json(master.engine.nodes())


@router.delete(
    "/nodes/{name}", status_code=204, dependencies=[Depends(needs("admin"))], responses=problems(404, 409)
)
def remove_node(master: Master, name: str) -> Response:
    """Take a PC that is `lost` or `left` off the list. Its evaluations are no longer waited for."""
    if not master.engine.remove_node(name):
        raise HTTPException(404, f"There is no PC named {name[:80]!r}. `mindgrid nodes` shows the names.")
    return Response(status_code=204)


@router.get("/status", response_model=GridStatus)
def get_status(master: Master) -> Json:
    """The grid at a glance: its PCs, the unfinished jobs, then the latest that ended."""
    nodes = master.engine.nodes()
    unfinished = [master.as_it_stands(job) for job in master.store.statuses(UNFINISHED_JOBS, ended=False)]
    # By id, because a job may end between the two reads.
    jobs = {job["id"]: _short(job) for job in unfinished + master.store.statuses(ENDED_JOBS, ended=True)}
    speedup = grid_speedup(nodes, unfinished)
    return Json(GridStatus(nodes=nodes, jobs=list(jobs.values()), speedup=speedup, version=VERSION))


@router.get("/join", response_model=JoinLine)
def get_join_line(master: Master, caller: Anyone) -> Json:
    """The line to paste on a PC. Only an admin gets it with the workers' token filled in."""
    token, lesser = join_tokens(master.tokens, shown=caller.role == "admin")
    fleet, url = master.fleet, url_for_workers(master.settings)
    return Json(JoinLine(command=fleet.join_line(url, token), install=fleet.install_lines(url, lesser)))


@router.get("/algorithms", response_model=list[AlgorithmView])
def list_algorithms() -> Json:
    """Those of plugins too, each with the JSON Schema of its options."""
    return Json(algorithm_views())


@router.get("/problems", response_model=list[dict[str, Any]])
def list_problems() -> Json:
    """The builtin objectives."""
    return Json(catalogue())


def join_tokens(tokens: Tokens, *, shown: bool) -> tuple[str, str]:
    """For a PC that has mindgrid, and for one that is to install the light wheel and so can only dial out."""
    return (tokens.own("worker"), tokens.own("dial-out")) if shown else (TOKEN_PLACEHOLDER, TOKEN_PLACEHOLDER)


def grid_speedup(nodes: Sequence[NodeView], jobs: Sequence[JobStatus]) -> GridSpeedup:
    achieved = sum(job["speedup"]["current"] for job in jobs if job["state"] == "running")
    ideal = sum(node["slots"] * node["speed"] for node in nodes if node["state"] in ("ready", "busy"))
    return GridSpeedup(achieved=achieved, ideal=ideal, efficiency=achieved / ideal if ideal else 0.0)


def _short(status: JobStatus) -> ShortStatus:
    return cast(
        ShortStatus, {key: each for key, each in status.items() if key in ShortStatus.__annotations__}
    )
