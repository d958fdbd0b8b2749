"""The routes that workers use. They are between mindgrid's own parts, so they are not in the API's spec."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from mindgrid._protocol.joining import (
    Application,
    Farewell,
    Findings,
    Heartbeat,
    Standing,
    Verdict,
    Visit,
)
from mindgrid_master._fleet.fleet import Fleet, NotReady
from mindgrid_master._fleet.wheel import own_wheel

_WAIT_SECONDS = 2.0


def router(fleet: Fleet) -> APIRouter:
    """To be mounted behind the worker role: joining hands out Ray's secret."""
    routes = APIRouter(prefix="/workers", include_in_schema=False)

    async def wait_for_ray() -> None:
        # Cheaper than having every PC ask again and again, just when the master is busiest.
        deadline = time.monotonic() + _WAIT_SECONDS
        while fleet.starting and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    @routes.post("/check", dependencies=[Depends(wait_for_ray)])
    def check(visit: Visit, request: Request) -> Findings:
        with _later_if_not_ready():
            return fleet.check(visit, _peer(request))

    @routes.post("/join", dependencies=[Depends(wait_for_ray)])
    def join(application: Application, request: Request) -> Verdict:
        with _later_if_not_ready():
            fleet.expect_workers_at(request.scope["server"][0])
            return fleet.join(application, _peer(request))

    @routes.post("/heartbeat")
    async def heartbeat(beat: Heartbeat) -> Standing:
        return fleet.roster.standing(beat.session)

    @routes.post("/leave")
    def leave(farewell: Farewell) -> Standing:
        fleet.roster.end(farewell.session, farewell.reason)
        return fleet.roster.standing(farewell.session)

    return routes


def install_router() -> APIRouter:
    """Needs no token, which pip could only be given in its command line. The wheel holds nothing secret."""
    routes = APIRouter(include_in_schema=False)

    @routes.get("/install/{name}")
    def wheel(name: str) -> Response:
        if name != own_wheel().name:
            raise HTTPException(
                404, "The master runs another version now. Get the line to paste from it again."
            )
        return Response(own_wheel().content, media_type="application/zip")

    return routes


def _peer(request: Request) -> str:
    if request.client is None:
        raise HTTPException(400, "The master cannot see where this request comes from.")
    return request.client.host


@contextmanager
def _later_if_not_ready() -> Iterator[None]:
    try:
        yield
    except NotReady as error:
        raise HTTPException(503, str(error), headers={"Retry-After": "1"} if error.soon else None) from None
