"""Reads a request's JSON. Size and nesting are checked as it arrives, after the caller's role."""

import json
from collections import Counter
from itertools import accumulate
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel

from mindgrid._job import limits
from mindgrid._job.field_errors import validated, wrong
from mindgrid._job.fields import Table, plain
from mindgrid._job.text import decode_text
from mindgrid_master._api.context import Submitter

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},"'))
_DEPTH_CHANGE = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))


BodyT = TypeVar("BodyT", bound=Table)


class Shape:
    """Follows the brackets and commas of JSON that comes in pieces."""

    def __init__(self) -> None:
        self.deepest = 0
        self.items = 0
        self._depth = 0
        self._in_text = False
        self._backslash = b""

    def feed(self, piece: bytes) -> None:
        # Without its zero bytes, UTF-16 has the same punctuation as UTF-8.
        piece = (self._backslash + piece.replace(b"\0", b"")).replace(b"\\\\", b"").replace(b'\\"', b"")
        self._backslash = b"\\" if piece.endswith(b"\\") else b""
        stretches = piece.translate(None, _NOT_STRUCTURE).split(b'"')
        marks = b"".join(stretches[self._in_text :: 2])
        self._in_text ^= len(stretches) % 2 == 0
        self.items += marks.count(b",") + marks.count(b"[") + marks.count(b"{")
        depths = list(
            accumulate(map(_DEPTH_CHANGE.__getitem__, marks.replace(b",", b"")), initial=self._depth)
        )
        self._depth = depths[-1]
        self.deepest = max(self.deepest, max(depths))


async def read_body(request: Request) -> bytes:
    shape, pieces = Shape(), []
    async for piece in request.stream():
        shape.feed(piece)
        if shape.deepest > limits.MAX_NESTING:
            raise wrong("body", f"is nested over {limits.MAX_NESTING} levels deep; flatten it")
        if shape.items > limits.MAX_ITEMS:
            raise HTTPException(
                413, f"The request has over {limits.MAX_ITEMS:,} values. Send data as a file."
            )
        pieces.append(piece)
    return b"".join(pieces)


async def _read_large_body(request: Request, _: Submitter) -> bytes:
    request.state.body_limit = limits.MAX_REQUEST_BYTES
    return await read_body(request)


SmallBody = Annotated[bytes, Depends(read_body)]
LargeBody = Annotated[bytes, Depends(_read_large_body)]


def parse_json(body: bytes) -> Any:
    try:
        return json.loads(decode_text(body), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise wrong("body", f"is not valid JSON: {error}") from None


def parse_body(model: type[BodyT], body: bytes) -> BodyT:
    data = parse_json(body) if body.strip() else None
    if not isinstance(data, dict | None):
        raise wrong("body", "must be a JSON object, in curly brackets")
    return validated(model, plain(data or {}))


def documented(model: type[BaseModel], example: dict[str, Any], *, required: bool = True) -> dict[str, Any]:
    """For `openapi_extra`. The app adds the model's schema to the document."""
    content = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "example": example}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        repeated, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"the key {repeated[:80]!r} is given twice; keep one")
    return table
