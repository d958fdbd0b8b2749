"""Strict JSON out, and one shape for every error."""

from collections.abc import Mapping
from typing import Any, NotRequired

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from typing_extensions import TypedDict

from mindgrid._errors import JobError, MindgridError
from mindgrid._job.field_errors import FieldErrors, joined
from mindgrid._job.wording import shown
from mindgrid_master._engine.engine import Conflict
from mindgrid_master._engine.scaling import UnknownStudy
from mindgrid_master._store import StoreFull, UnknownJob
from mindgrid_master._store.codec import to_json

_CODES = ((UnknownJob, 404), (UnknownStudy, 404), (Conflict, 409), (StoreFull, 507), (JobError, 422))
_MEANINGS = {
    400: "The request is malformed",
    401: "The token is missing, wrong or revoked",
    403: "The token's role does not allow this",
    404: "There is no such thing",
    409: "Not possible in the present state",
    413: "The request is too large",
    422: "Bad input; `errors` names each field",
    507: "The master's disk is full",
}


class Json(JSONResponse):
    """Routes return this themselves: stored JSON needs no second validation on its way out."""

    def render(self, content: Any) -> bytes:
        return to_json(content).encode()


class FieldProblem(TypedDict):
    field: str
    message: str


class Problem(TypedDict):
    detail: str
    errors: NotRequired[list[FieldProblem]]


def problems(*codes: int) -> dict[int | str, dict[str, Any]]:
    """The errors that a route can give, for the OpenAPI document."""
    return {code: {"model": Problem, "description": _MEANINGS[code]} for code in codes}


def refusal(code: int, detail: str, headers: Mapping[str, str] | None = None) -> Json:
    return Json(Problem(detail=detail), code, headers)


def _field_problem(error: Mapping[str, Any]) -> tuple[str, str]:
    given = error.get("input")
    value = f", not {shown(given)}" if isinstance(given, str | int | float) else ""
    return joined("", *error["loc"][1:]) or "body", f"{error['msg']}{value}"


def install_error_handlers(app: FastAPI) -> None:
    for kind in (MindgridError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _explain)


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = FieldErrors([_field_problem(problem) for problem in error.errors()])
    if isinstance(error, HTTPException):
        return refusal(error.status_code, str(error.detail), error.headers)
    if isinstance(error, ClientDisconnect):
        return refusal(400, "The request was cut off.")
    if not isinstance(error, MindgridError):
        return refusal(500, "The master met a fault of its own. Its log has the details.")
    code = next((code for kind, code in _CODES if isinstance(error, kind)), 503)
    if code != 422:
        return refusal(code, str(error))
    fields = error.problems if isinstance(error, FieldErrors) else []
    errors = [FieldProblem(field=field, message=message) for field, message in fields]
    return Json(Problem(detail=str(error), errors=errors), code)
