"""The base class and the field types of a job's tables."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mindgrid._job import limits
from mindgrid._job.field_errors import UNKNOWN_KEY, FieldErrors, joined, wrong
from mindgrid._job.wording import shown, suggestion

Value: TypeAlias = bool | int | float | str


class Table(BaseModel):
    """Refuses an unknown key, and names the nearest right one. A null counts as a key left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    # What other tools call our keys, where spelling alone would not lead to them.
    synonyms: ClassVar[dict[str, str]] = {}

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if unknown := data.keys() - cls.model_fields.keys():
            keys = [str(key) for key in data if key in unknown][:20]
            raise FieldErrors([(key[:80], cls._unknown(key)) for key in keys])
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _unknown(cls, key: str) -> str:
        return f"{UNKNOWN_KEY}; {suggestion(cls.synonyms.get(key.lower(), key), cls.model_fields)}"


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} must be a number")
    if isinstance(value, str) and "," in value:
        raise ValueError(f"{shown(value)} has a comma; write a number with a decimal point and no grouping")
    return value


def _value(value: Any) -> Any:
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{shown(value)} must be a finite number, text, true or false")
    if isinstance(value, int) and abs(value) > limits.MAX_INTEGER_BOUND:
        raise ValueError(f"{shown(value)} is too large for a whole number; put it in quotes if it is a label")
    return value


def _name(value: Any) -> Any:
    if isinstance(value, str) and any(character < " " for character in value):
        raise ValueError(f"{shown(value)} holds a control character; keep a name to one line of text")
    return value.strip() if isinstance(value, str) else value


Number: TypeAlias = Annotated[float, BeforeValidator(_number)]
Whole: TypeAlias = Annotated[int, BeforeValidator(_number)]
# Infinity passes here, so that the refusal can name the variable.
Bound: TypeAlias = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_number)]
Scalar: TypeAlias = Annotated[Value, BeforeValidator(_value)]
Name: TypeAlias = Annotated[
    str, Field(min_length=1, max_length=limits.MAX_NAME_LENGTH), BeforeValidator(_name)
]


def plain(data: Any) -> Any:
    """`data` as JSON's types, within the limits on nesting and size, which YAML's aliases could multiply."""
    left = limits.MAX_ITEMS

    def convert(value: Any, path: tuple[str | int, ...]) -> Any:
        nonlocal left
        left -= 1
        if left < 0:
            raise wrong(
                str(path[0]), f"the job has over {limits.MAX_ITEMS:,} items; move data into its files"
            )
        if len(path) > limits.MAX_NESTING:
            raise wrong(joined("", *path), f"is nested over {limits.MAX_NESTING} levels deep; flatten it")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {_scalar(str(key), path): convert(item, (*path, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [convert(item, (*path, index)) for index, item in enumerate(value)]
        return _scalar(value, path)

    return convert(data, ())


def _scalar(value: Any, path: tuple[str | int, ...]) -> Any:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise wrong(joined("", *path), "holds half of a Unicode surrogate pair; remove it") from None
    if isinstance(value, int) and value.bit_length() > 1000:
        raise wrong(joined("", *path), "is a number of over 300 digits; use a smaller one")
    if value is None or isinstance(value, Value):
        return value
    if callable(value):
        raise wrong(
            joined("", *path),
            'a function cannot be sent to other PCs; put it in a file and write {"python": "model.py:cost"}, '
            "or run it in this process with mindgrid.minimize()",
        )
    raise wrong(joined("", *path), f"{shown(value)} must be a number, text, a list or a table")
