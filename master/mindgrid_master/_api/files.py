"""Routes for files that travel apart from their jobs, as streams."""

import errno
from contextlib import closing

from fastapi import APIRouter, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field
from typing_extensions import TypedDict

from mindgrid._job import limits
from mindgrid._job.contents import Receiver, stream_of
from mindgrid._job.fields import Table
from mindgrid._job.files import Digest
from mindgrid_master._api.body import SmallBody, documented, parse_body
from mindgrid_master._api.context import Master
from mindgrid_master._api.responses import Json, problems

router = APIRouter(prefix="/files", tags=["jobs"])
workers_router = APIRouter(prefix="/workers", include_in_schema=False)

_BYTES = "application/octet-stream"
_STREAM = {"requestBody": {"content": {_BYTES: {"schema": {"type": "string", "format": "binary"}}}}}


class Hashes(Table):
    sha256: list[Digest] = Field(max_length=10_000)


class Received(TypedDict):
    files: int


@router.post(
    "/missing",
    response_model=Hashes,
    responses=problems(413),
    openapi_extra=documented(Hashes, {"sha256": ["0" * 64]}),
)
def find_missing_files(master: Master, body: SmallBody) -> Json:
    """Those of these files that the master lacks."""
    contents = master.store.contents
    return Json({"sha256": [each for each in parse_body(Hashes, body).sha256 if contents.size(each) is None]})


@router.post("", response_model=Received, responses=problems(400, 413, 507), openapi_extra=_STREAM)
async def send_files(master: Master, request: Request) -> Json:
    """Each file is a line with its SHA-256, a space and its size, and then its bytes.

    A job then lists it as `{"sha256": ..., "size": ...}`. One that no job lists is removed after an hour.
    """
    request.state.body_limit = limits.MAX_ALL_FILES_BYTES + 4 * limits.MEGABYTE
    try:
        with closing(Receiver(master.store.contents)) as receiver:
            async for piece in request.stream():
                await run_in_threadpool(receiver.feed, piece)
            receiver.finish()
    except OSError as error:
        remedy = " Delete old jobs." if error.errno == errno.ENOSPC else ""
        raise HTTPException(507, f"The master cannot keep the files: {error.strerror}.{remedy}") from None
    return Json(Received(files=receiver.count))


@workers_router.post("/files")
def fetch_files(master: Master, body: SmallBody) -> StreamingResponse:
    contents, hashes = master.store.contents, parse_body(Hashes, body).sha256
    if any(contents.size(each) is None for each in hashes):
        raise HTTPException(409, "The master no longer has this job's files. Submit the job again.")
    return StreamingResponse(stream_of((each, contents.path(each)) for each in hashes), media_type=_BYTES)
