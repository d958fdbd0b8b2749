"""Turns what is wrong with a job into messages that name the field, the value and the remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from mindgrid._errors import JobError
from mindgrid._job.wording import shown, suggestion

ModelT = TypeVar("ModelT", bound=BaseModel)

UNKNOWN_KEY = "is not a known key"

_MOST_SHOWN = 10
_NUMBER = "a number, such as 2.5 or 1e-6"
_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "a table of keys and values",
    "finite_number": "a finite number",
    "float_parsing": _NUMBER,
    "float_type": _NUMBER,
    "greater_than": "above {gt}",
    "greater_than_equal": "at least {ge}",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "less_than": "below {lt}",
    "less_than_equal": "at most {le}",
    "list_type": "a list, in square brackets",
    "literal_error": "{expected}",
    "model_type": "a table of keys and values",
    "string_too_long": "text of at most {max_length} characters",
    "string_too_short": "text that is not empty",
    "string_type": "text, in quotes",
    "too_long": "a list of at most {max_length} items; it has {actual_length}",
    "too_short": "a list of at least {min_length}",
}


class FieldErrors(JobError):
    """All that is wrong, as pairs of a path such as `variables[0].low` and a message."""

    def __init__(self, problems: list[tuple[str, str]]) -> None:
        super().__init__(problems)
        self.problems = problems[:_MOST_SHOWN]
        self._hidden = len(problems) - len(self.problems)

    def __str__(self) -> str:
        lines = [f"{field}: {message}" if field else message for field, message in self.problems]
        return "\n".join([*lines, f"... and {self._hidden} more"] if self._hidden else lines)


def wrong(field: str, message: str) -> FieldErrors:
    return FieldErrors([(field, message)])


def joined(path: str, *parts: str | int) -> str:
    for part in parts:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part:
            path += part if not path or part.startswith("[") else f".{part}"
    return path


def validated(model: type[ModelT], data: Any, path: str = "") -> ModelT:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        details = error.errors(include_url=False)
        raise FieldErrors([pair for detail in details for pair in _explain(detail, model, path)]) from None


def _explain(detail: Mapping[str, Any], model: type[BaseModel], path: str) -> Iterator[tuple[str, str]]:
    field, kind, context = joined(path, *detail["loc"]), detail["type"], detail.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, FieldErrors):
        yield from ((joined(field, inner), message) for inner, message in cause.problems)
    elif cause is not None:
        yield field, str(cause)
    elif kind == "missing":
        yield field, "is missing; add it"
    elif kind == "extra_forbidden":
        yield field, f"{UNKNOWN_KEY}; {suggestion(str(detail['loc'][-1]), model.model_fields)}"
    elif kind in _EXPECTED:
        yield field, f"{shown(detail['input'])} must be {_EXPECTED[kind].format_map(context)}"
    else:
        yield field, f"{shown(detail['input'])} is not allowed: {detail['msg']}"
