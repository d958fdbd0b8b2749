"""Checkpoints as versioned plain data. Reading one never runs code."""

from typing import Any

import msgpack
import numpy as np

from mindgrid._search.protocol import State

_VERSION = 1
_ARRAY, _GENERATOR, _BIG_INTEGER = 1, 2, 3


def pack_state(state: State) -> bytes:
    return _pack([_VERSION, state])


def unpack_state(data: bytes) -> State:
    """Tuples come back as lists. Raises ValueError for data of another version."""
    version, state = _unpack(data)
    if version != _VERSION:
        raise ValueError(f"the checkpoint has version {version}; this release reads version {_VERSION}")
    return dict(state)


def _pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value, default=_pack_other))


def _unpack(data: bytes) -> Any:
    return msgpack.unpackb(data, ext_hook=_unpack_other, strict_map_key=False)


def _pack_other(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return msgpack.ExtType(_ARRAY, _pack([value.dtype.str, value.shape, value.tobytes()]))
    if isinstance(value, np.random.Generator):
        return msgpack.ExtType(_GENERATOR, _pack(value.bit_generator.state))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, int):
        return msgpack.ExtType(_BIG_INTEGER, str(value).encode())
    raise TypeError(f"a checkpoint holds plain data only, not {type(value).__name__}")


def _unpack_other(code: int, data: bytes) -> Any:
    if code == _ARRAY:
        dtype, shape, content = _unpack(data)
        return np.frombuffer(content, dtype).reshape(shape).copy()
    if code == _GENERATOR:
        generator = np.random.default_rng(0)
        generator.bit_generator.state = _unpack(data)
        return generator
    return int(data)
