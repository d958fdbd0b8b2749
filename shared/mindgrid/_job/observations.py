"""The measurements of a calibration, as a job gives them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from mindgrid._job import limits
from mindgrid._job.field_errors import wrong
from mindgrid._job.fields import Name, Number, Table
from mindgrid._job.residuals import Measured
from mindgrid._job.wording import shown, suggestion

_Sigma: TypeAlias = Annotated[Number, Field(gt=0)]


def _one_or_many(kind: Any) -> BeforeValidator:
    """Picks one side of the union, so that the errors are not those of both."""
    one, many = (TypeAdapter(each, config={"allow_inf_nan": False}) for each in (kind, list[kind | None]))
    return BeforeValidator(lambda data: (many if isinstance(data, list) else one).validate_python(data))


class Observation(Table):
    """What one output should be: a number, or a series, in which null marks a gap."""

    synonyms: ClassVar[dict[str, str]] = dict.fromkeys(("std", "error", "uncertainty", "weight"), "sigma")

    value: Annotated[float | list[float | None], _one_or_many(Number)]
    sigma: Annotated[float | list[float | None], _one_or_many(_Sigma)] | None = None
    x: list[Number] | None = Field(None, description="Where a series was measured, for charts.")
    x_name: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        values = self.value if isinstance(self.value, list) else [self.value]
        if all(value is None for value in values):
            raise wrong("value", "holds no number; give the measurements")
        for field, numbers in (("sigma", self.sigma), ("x", self.x)):
            if isinstance(numbers, list) and len(numbers) != len(values):
                raise wrong(
                    field, f"has {len(numbers):,} numbers for {len(values):,} values; give one for each"
                )
        return self


def by_name(data: Any) -> Any:
    """From the short forms: a number or a series for each name, a list of named tables, or one series."""
    if isinstance(data, list) and any(isinstance(row, dict) for row in data):
        data = _grouped(data)
    elif isinstance(data, list):
        data = {"value": data} if data else {}
    if not isinstance(data, dict):
        raise ValueError(f'{shown(data)} must be like {{"csv": "measured.csv"}} or {{"mass": 3.2}}')
    return {
        name: each if isinstance(each, dict | Observation) else {"value": each} for name, each in data.items()
    }


def _grouped(rows: list[Any]) -> dict[str, Any]:
    """Rows that share a name make a series."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for index, row in enumerate(rows):
        if not isinstance(row, dict) or "name" not in row:
            raise wrong(f"[{index}]", f'{shown(row)} must be like {{"name": "mass", "value": 3.2}}')
        groups.setdefault(str(row["name"]), []).append({k: each for k, each in row.items() if k != "name"})
    return {
        name: {key: [row.get(key) for row in group] for key in set().union(*group)} if group[1:] else group[0]
        for name, group in groups.items()
    }


def measured(observations: Mapping[str, Observation]) -> Measured | None:
    if not observations:
        return None
    values: list[float | None] = []
    sigmas: list[float | None] = []
    lengths = {}
    for name, each in observations.items():
        own = each.value if isinstance(each.value, list) else [each.value]
        lengths[name] = len(own)
        values += own
        sigmas += each.sigma if isinstance(each.sigma, list) else [each.sigma] * len(own)
    return Measured.of(lengths, values, sigmas)


def observation_problems(
    observations: Mapping[str, Observation], outputs: list[str] | None
) -> Iterator[tuple[str, str]]:
    """`outputs` are the objective's, if they are known before it runs."""
    count = sum(len(each.value) if isinstance(each.value, list) else 1 for each in observations.values())
    if count > limits.MAX_SERIES_LENGTH:
        yield "observations", f"there are {count:,}; give at most {limits.MAX_SERIES_LENGTH:,}"
    if outputs == []:
        yield "observations", "the objective has no outputs to match; use a Python objective or a command"
    elif outputs and observations.keys() & outputs:  # or else they are matched by position
        for name in [name for name in observations if name not in outputs][:3]:
            yield "observations", f"the objective has no output {name!r}; {suggestion(name, outputs)}"
