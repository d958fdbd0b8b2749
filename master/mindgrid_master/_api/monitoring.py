"""Routes for health checks and Prometheus."""

import shutil
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Depends, HTTPException, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from mindgrid_master._api.context import Master, Services, needs
from mindgrid_master._api.grid import UNFINISHED_JOBS, grid_speedup
from mindgrid_master._api.responses import Json, Problem, problems
from mindgrid_master._data.views import JobState, NodeState

router = APIRouter(tags=["monitoring"])


@router.get("/healthz", response_model=dict[str, str], responses={503: {"model": Problem}})
async def check_health(master: Master) -> Json:
    """200 once jobs are accepted. Needs no token."""
    if not master.engine.healthy:
        raise HTTPException(503, "The scheduler is not running. The master's log says why.")
    return Json({"status": "ok"})


@router.get(
    "/metrics",
    dependencies=[Depends(needs("view"))],
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}, **problems(401, 403)},
)
def get_metrics(master: Master) -> Response:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_GridCollector(master))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _GridCollector(Collector):
    def __init__(self, master: Services) -> None:
        self._master = master

    def collect(self) -> Iterator[Metric]:
        store, nodes = self._master.store, self._master.engine.nodes()
        jobs = store.statuses(UNFINISHED_JOBS, ended=False)
        yield _by_state("jobs", get_args(JobState), store.counts())
        yield _by_state("nodes", get_args(NodeState), Counter(node["state"] for node in nodes))
        speedup = grid_speedup(nodes, jobs)
        working = [node for node in nodes if node["state"] in ("ready", "busy")]
        for name, meaning, value in (
            ("slots", "Slots that can take work", sum(node["slots"] for node in working)),
            ("busy_slots", "Slots at work", sum(node["busy_slots"] for node in working)),
            ("speedup", "Work being done, in fastest cores", speedup["achieved"]),
            ("ideal_speedup", "Capacity on offer, in fastest cores", speedup["ideal"]),
            ("store_bytes", "Size of the store", store.path.stat().st_size),
            ("disk_free_bytes", "Room left for the store", shutil.disk_usage(store.path.parent).free),
        ):
            yield GaugeMetricFamily(f"mindgrid_{name}", meaning, value)
        for field in ("evaluations", "failed_evaluations"):
            counter = CounterMetricFamily(f"mindgrid_{field}", "Of each unfinished job", labels=["job_id"])
            for job in jobs:
                counter.add_metric([job["id"]], job[field])
            yield counter


def _by_state(what: str, states: tuple[str, ...], counts: dict[str, int]) -> Metric:
    gauge = GaugeMetricFamily(f"mindgrid_{what}", f"The {what} in each state", labels=["state"])
    for state in states:
        gauge.add_metric([state], counts.get(state, 0))
    return gauge
