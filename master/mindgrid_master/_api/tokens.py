"""Routes that make and revoke tokens."""

import logging

from fastapi import APIRouter, HTTPException, Response
from pydantic import Field
from typing_extensions import TypedDict

from mindgrid._errors import JobError
from mindgrid._job.fields import Table
from mindgrid_master._api.access import Role, TokenView
from mindgrid_master._api.body import SmallBody, documented, parse_body
from mindgrid_master._api.context import Anyone, Master
from mindgrid_master._api.responses import Json, problems

log = logging.getLogger(__name__)
router = APIRouter(prefix="/tokens", tags=["tokens"])
identity_router = APIRouter(tags=["tokens"])


class Identity(TypedDict):
    name: str
    role: Role


class MadeToken(Identity):
    token: str


class NewToken(Table):
    name: str = Field(pattern=r"^\w[\w.@-]*$", max_length=64, description="Letters, digits and . @ - _")
    role: Role


@identity_router.get("/me", response_model=Identity)
def get_identity(caller: Anyone) -> Json:
    """Whose token this is."""
    return Json(caller._asdict())


@router.get("", response_model=list[TokenView])
def list_tokens(master: Master) -> Json:
    """Names and roles. The tokens themselves are not kept."""
    return Json(master.tokens.views())


@router.post(
    "",
    status_code=201,
    response_model=MadeToken,
    responses=problems(409, 413, 507),
    openapi_extra=documented(NewToken, {"name": "wall-screen", "role": "view"}),
)
def create_token(master: Master, caller: Anyone, body: SmallBody) -> Json:
    """This answer is the only time that the token is shown."""
    new = parse_body(NewToken, body)
    token = master.tokens.create(new.name, new.role)
    log.info("%s made the %s token %s", caller.name, new.role, new.name)
    return Json(MadeToken(name=new.name, role=new.role, token=token), 201)


@router.delete("/{name}", status_code=204, responses=problems(404, 409, 507))
def revoke_token(master: Master, caller: Anyone, name: str) -> Response:
    """Takes effect at once. The master's own tokens are replaced by new ones in its data folder."""
    try:
        holder = master.tokens.revoke(name)
    except JobError as error:
        raise HTTPException(404, str(error)) from None
    log.info("%s revoked the token %s", caller.name, name)
    master.studies.cancel_all_of(name, f"The token {name!r}, which started it, was revoked.")
    if holder.may("worker"):  # its holder may know Ray's secret
        master.fleet.rotate_secret()
    return Response(status_code=204)


@router.post("/rotate-ray-secret", status_code=204)
def rotate_ray_secret(master: Master, caller: Anyone) -> Response:
    """Restart Ray with a new secret. Workers whose tokens are good come back by themselves."""
    log.info("%s changed Ray's secret", caller.name)
    master.fleet.rotate_secret()
    return Response(status_code=204)
