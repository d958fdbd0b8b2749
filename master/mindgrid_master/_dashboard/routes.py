"""Serves the pages and their assets. They hold no data, so they need no token."""

import mimetypes
import os

from fastapi import FastAPI
from starlette.requests import Request
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from mindgrid_master._dashboard.files import LIBRARIES, STATIC, library_file

CONTENT_SECURITY_POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self' 'unsafe-inline'",  # Plotly and Swagger UI write their own styles
        "img-src 'self' data:",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    ]
)

_HEADERS = {
    "Content-Security-Policy": CONTENT_SECURITY_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # revalidate, so that an upgrade never mixes old and new modules
}


class _Assets(StaticFiles):
    """The static folder, with the libraries' files beside its own."""

    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        if path in LIBRARIES:
            file = library_file(path)
            return str(file), file.stat()
        return super().lookup_path(path)

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def install(app: FastAPI) -> None:
    """Add `/`, `/docs` and `/assets` to an app made with `docs_url=None`."""
    # The Windows registry often calls these text/plain, which browsers refuse.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    mimetypes.add_type("image/svg+xml", ".svg")
    assets = _Assets(directory=STATIC)

    async def dashboard(request: Request) -> Response:
        return await assets.get_response("index.html", request.scope)

    async def docs(request: Request) -> Response:
        return await assets.get_response("docs.html", request.scope)

    app.add_route("/", dashboard, include_in_schema=False)
    app.add_route("/docs", docs, include_in_schema=False)
    app.mount("/assets", assets)
