"""The routes that workers use. They are between mindgrid's own parts, so they are not in the API's spec."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import (
    HOLD_SECONDS,
    Admission,
    Application,
    Farewell,
    Findings,
    Heartbeat,
    Release,
    Standing,
    Verdict,
    Visit,
)
from mindgrid_master._fleet.fleet import Fleet, NotReady
from mindgrid_master._fleet.links import HttpsLink
from mindgrid_master._fleet.wheel import light_wheel, own_wheel
from mindgrid_worker._build import LIGHT

_WAIT_SECONDS = 2.0


def ray_router(fleet: Fleet) -> APIRouter:
    """To be mounted behind the worker role: joining hands out Ray's secret."""
    routes = APIRouter(prefix="/workers", include_in_schema=False)

    @routes.post("/check", dependencies=[_waiting_for_ray(fleet)])
    def check(visit: Visit, request: Request) -> Findings:
        with _refusals():
            return fleet.check(visit, _peer(request))

    @routes.post("/join", dependencies=[_waiting_for_ray(fleet)])
    def join(application: Application, request: Request) -> Verdict:
        with _refusals():
            fleet.expect_workers_at(request.scope["server"][0])
            return fleet.join(application, _peer(request))

    return routes


def session_router(fleet: Fleet) -> APIRouter:
    """For any PC, also one whose token only lets it dial out."""
    routes = APIRouter(prefix="/workers", include_in_schema=False)

    @routes.post("/release")
    def release() -> Release:
        return fleet.release()

    @routes.post("/dial-out", dependencies=[_waiting_for_ray(fleet)])
    def dial_out(application: Application) -> Admission:
        with _refusals():
            return fleet.dial_out(application)

    @routes.post("/orders/{session}/{offset}")
    async def orders(session: str, offset: int) -> Response:
        link, loop, news = _open_link(fleet, session), asyncio.get_running_loop(), asyncio.Event()
        piece = link.orders(offset, lambda: loop.call_soon_threadsafe(news.set))
        if not piece:
            with suppress(TimeoutError):
                async with asyncio.timeout(HOLD_SECONDS):
                    await news.wait()
            piece = _open_link(fleet, session).orders(offset)
        return Response(piece, media_type="application/octet-stream")

    @routes.post("/reports/{session}/{offset}")
    async def reports(session: str, offset: int, request: Request) -> Response:
        try:
            piece = await request.body()
        except ClientDisconnect:
            return Response(status_code=400)
        _open_link(fleet, session)
        fleet.roster.from_pc(session, offset, piece)
        return Response(status_code=204)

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
        offered = light_wheel() if LIGHT in name else own_wheel()
        if name != offered.name:
            raise HTTPException(
                404, "The master runs another version now. Get the line to paste from it again."
            )
        return Response(offered.content, media_type="application/zip")

    return routes


def _waiting_for_ray(fleet: Fleet) -> Any:
    async def wait() -> None:
        # Cheaper than having every PC ask again and again, just when the master is busiest.
        deadline = time.monotonic() + _WAIT_SECONDS
        while fleet.starting and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    return Depends(wait)


def _open_link(fleet: Fleet, session: str) -> HttpsLink:
    link = fleet.roster.https_link(session)
    if link is None or link.closed:
        raise HTTPException(410, fleet.roster.standing(session).reason or "the master is stopping")
    return link


def _peer(request: Request) -> str:
    if request.client is None:
        raise HTTPException(400, "The master cannot see where this request comes from.")
    return request.client.host


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except NotReady as error:
        raise HTTPException(503, str(error), headers={"Retry-After": "1"} if error.soon else None) from None
    except MindgridError as error:
        raise HTTPException(409, str(error)) from None
