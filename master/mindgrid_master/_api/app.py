"""Puts the routes together, each group behind the role that it needs."""

from functools import cache
from typing import Any

from fastapi import Depends, FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from mindgrid._job.spec import JobSpec
from mindgrid_master import _dashboard
from mindgrid_master._api import files, goals, grid, jobs, monitoring, results, review, scaling, tokens
from mindgrid_master._api.access import Role
from mindgrid_master._api.context import Services, needs
from mindgrid_master._api.gate import Gate
from mindgrid_master._api.responses import install_error_handlers, problems
from mindgrid_master._fleet import routes as fleet_routes

PREFIX = "/api/v1"
_BODIES = (JobSpec, files.Hashes, jobs.Upload, jobs.Resume, jobs.Copy, scaling.NewStudy, tokens.NewToken)
_DESCRIPTION = (
    "Black-box optimisation on an office's idle PCs. Send `Authorization: Bearer TOKEN`. "
    "A `view` token reads, a `submit` token also sends and steers its own jobs, a `worker` token only joins, "
    "a `dial-out` token joins only by dialling out, and an `admin` token does everything."
)


def create_app(services: Services) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None, generate_unique_id_function=lambda route: route.name)
    app.state.services = services
    app.add_middleware(Gate, tokens=services.tokens)
    install_error_handlers(app)
    groups: dict[Role, list[Any]] = {
        "view": [jobs.router, results.router, review.router, goals.router, grid.router, scaling.router],
        "submit": [files.router],
        "admin": [tokens.router],
        "worker": [fleet_routes.ray_router(services.fleet)],
        "dial-out": [fleet_routes.session_router(services.fleet), files.workers_router],
    }
    for role, routers in groups.items():
        for router in routers:
            guard = [Depends(needs(role))]
            app.include_router(router, prefix=PREFIX, dependencies=guard, responses=problems(401, 403, 422))
    app.include_router(tokens.identity_router, prefix=PREFIX, responses=problems(401))
    app.include_router(monitoring.router)
    app.include_router(fleet_routes.install_router())
    _dashboard.install(app)
    app.openapi = cache(lambda: _openapi(app))  # type: ignore[method-assign]
    return app


def _openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title="mindgrid", version=grid.VERSION, description=_DESCRIPTION, routes=app.routes
    )
    bodies = [(model, "validation") for model in _BODIES]
    _, schemas = models_json_schema(bodies, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    document["components"]["schemas"] |= schemas["$defs"]
    return document
