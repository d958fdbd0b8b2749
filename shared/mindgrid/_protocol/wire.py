"""Messages to and from a PC that dials out: MessagePack of bounded size, checked against their types."""

from collections import deque
from collections.abc import Sized
from functools import cache
from typing import Any, TypeVar, get_args

import msgpack
import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from mindgrid._protocol.messages import CannotRun

MAX_PIECE_BYTES = 2**20  # of the stream, in one request or response
MAX_REPORT_BYTES = 64 * 2**20
_MAX_ITEMS = 2_000_000  # in one message: a byte on the wire can become a hundred in memory
_ARRAY = 1  # MessagePack's extension type for an array of float64

_Container = TypeVar("_Container", bound=Sized)


class BadMessage(ValueError):
    pass


def pack(message: object) -> bytes:
    body = msgpack.packb([type(message).__name__, vars(message)], default=_plain, unicode_errors="replace")
    return bytes(body)


def unpack(body: bytes, kinds: Any) -> Any:
    """`kinds` is a union of classes. A message that is unreadable but names its job stops only that job."""
    try:
        name, fields = _parse(body)
        job = fields.get("job")
        adapter = _adapters(kinds)[name]
    except (ValueError, TypeError, KeyError, AttributeError, msgpack.UnpackException) as error:
        raise BadMessage(f"{type(error).__name__}: {str(error)[:100]}") from None
    try:
        return adapter.validate_python([fields])[0]
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        fault = f"{'.'.join([name, *map(str, first['loc'][1:])])}: {first['msg']}"[:300]
    if not isinstance(job, str):
        raise BadMessage(fault)
    return CannotRun(job, f"the master and this PC do not agree on {fault}. Update this PC's mindgrid", False)


class Outbox:
    """A stream that is kept until the other side has it, so that a lost request can be made again."""

    def __init__(self) -> None:
        self._parts: deque[memoryview] = deque()
        self._offset = 0

    def put(self, body: bytes) -> None:
        # With no copy, since many PCs' outboxes share one large job.
        self._parts += memoryview(len(body).to_bytes(4)), memoryview(body)

    def piece(self, offset: int) -> bytes:
        """What follows the first `offset` bytes, which are forgotten."""
        while self._parts and self._offset < offset:
            part = self._parts.popleft()
            taken = min(len(part), offset - self._offset)
            self._offset += taken
            if taken < len(part):
                self._parts.appendleft(part[taken:])
        piece = bytearray()
        for part in self._parts if offset == self._offset else ():
            piece += part[: MAX_PIECE_BYTES - len(piece)]
            if len(piece) == MAX_PIECE_BYTES:
                break
        return bytes(piece)


class Inbox:
    """Gives back the bodies that were put into an Outbox, each once."""

    def __init__(self, max_bytes: int) -> None:
        self.offset = 0
        self._max_bytes = max_bytes
        self._buffer = bytearray()

    def feed(self, offset: int, piece: bytes) -> list[bytes]:
        if offset > self.offset:
            raise BadMessage("a piece of the stream is missing")
        fresh = piece[self.offset - offset :]
        self.offset += len(fresh)
        self._buffer += fresh
        bodies = []
        while len(self._buffer) >= 4:
            end = 4 + int.from_bytes(self._buffer[:4])
            if end > 4 + self._max_bytes:
                raise BadMessage(f"a message has over {self._max_bytes >> 20} MB")
            if len(self._buffer) < end:
                break
            bodies.append(bytes(self._buffer[4:end]))
            del self._buffer[:end]
        return bodies


@cache
def _adapters(kinds: Any) -> dict[str, TypeAdapter[Any]]:
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    # In a list, since a dataclass takes a configuration only from what holds it.
    return {kind.__name__: TypeAdapter(list[kind], config=config) for kind in get_args(kinds) or [kinds]}  # type: ignore[valid-type]


def _parse(body: bytes) -> Any:
    left = _MAX_ITEMS

    def count(container: _Container) -> _Container:
        nonlocal left
        left -= 1 + len(container)
        if left < 0:
            raise ValueError(f"it has over {_MAX_ITEMS:,} items")
        return container

    limits = {"max_array_len": _MAX_ITEMS // 10, "max_map_len": _MAX_ITEMS // 10}
    return msgpack.unpackb(body, list_hook=count, object_hook=count, ext_hook=_array, **limits)


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray):
        shape = np.array([value.ndim, *value.shape], dtype="<f8")
        return msgpack.ExtType(_ARRAY, shape.tobytes() + value.astype("<f8").tobytes())
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, BaseModel):
        # So that an older worker can read any job that uses nothing new.
        return value.model_dump(mode="json", exclude_defaults=True)
    raise TypeError(f"a {type(value).__name__} cannot be sent")


def _array(code: int, data: bytes) -> Any:
    numbers = np.frombuffer(data, dtype="<f8").astype(np.float64)
    if code != _ARRAY or not len(numbers) or numbers[0] not in (1, 2) or not np.isfinite(numbers).all():
        raise ValueError("an array needs one or two dimensions, and finite numbers")
    start = 1 + int(numbers[0])
    return numbers[start:].reshape([int(length) for length in numbers[1:start]])
