"""What a route is given: the master's parts, and a caller who has the role that it needs."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, cast

from fastapi import Depends, HTTPException, Request, Security
from fastapi.security import HTTPBearer

from mindgrid_master._analysis.analyst import Analyst
from mindgrid_master._analysis.fit import is_calibration
from mindgrid_master._api.access import Caller, Role, Tokens
from mindgrid_master._data.views import ENDED, FitSummary, JobStatus
from mindgrid_master._engine.engine import Engine
from mindgrid_master._engine.scaling import Studies
from mindgrid_master._fleet.fleet import Fleet
from mindgrid_master._settings import MasterSettings
from mindgrid_master._store import Store

_SECONDS_FOR_A_FIT = 1.0
# The gate has checked the token by now; this only puts the scheme into the OpenAPI document.
_BEARER = HTTPBearer(
    auto_error=False, description="A token from the master, or from `mindgrid token create`."
)


@dataclass(frozen=True)
class Services:
    settings: MasterSettings
    store: Store
    engine: Engine
    fleet: Fleet
    tokens: Tokens
    studies: Studies
    analyst: Analyst

    def job_status(self, job_id: str) -> JobStatus:
        return self.as_it_stands(self.store.status(job_id))

    def with_fit(self, status: JobStatus) -> JobStatus:
        """The latest that is ready. Only the status of a job that has ended waits for it, for a moment."""
        patience = _SECONDS_FOR_A_FIT if status["state"] in ENDED else 0.0
        if is_calibration(status) and (fit := self.analyst.fit.latest(status, patience)):
            status["fit"] = cast(FitSummary, {key: each for key, each in fit.items() if key != "series"})
        return status

    def as_it_stands(self, status: JobStatus) -> JobStatus:
        """A pause for a full disk is the one change that cannot be stored."""
        if status["state"] not in ENDED and (why := self.engine.unsaved_pause(status["id"])):
            status["state"], status["message"] = "paused", why
            status["speedup"]["current"] = 0.0
        return status


async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


async def _caller(request: Request, _: Annotated[Any, Security(_BEARER)]) -> Caller:
    caller: Caller = request.state.caller
    return caller


Master = Annotated[Services, Depends(_services)]
Anyone = Annotated[Caller, Depends(_caller)]


def needs(role: Role) -> Callable[[Caller], Awaitable[Caller]]:
    async def check(caller: Anyone) -> Caller:
        if caller.may(role):
            return caller
        wanted, why = role, f"has the role {caller.role}, and this needs {role}"
        if caller.may("dial-out") and role == "view":  # the pasted line's, still set in somebody's shell
            wanted, why = "submit", "only lets a PC join, and working with jobs needs another"
        raise HTTPException(
            403,
            f"The token {caller.name!r} {why}. "
            f"An admin can make one with `mindgrid token create NAME --role {wanted}`.",
        )

    return check


Submitter = Annotated[Caller, Depends(needs("submit"))]


def check_owner(caller: Caller, owner: str) -> None:
    if caller.role != "admin" and caller.name != owner:
        raise HTTPException(403, f"This was sent by {owner!r}. Only they or an admin can change it.")
