"""The four ways to say what a job optimises."""

import re
import shlex
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, field_validator, model_validator

from mindgrid._job import limits
from mindgrid._job.expression import Expression
from mindgrid._job.field_errors import UNKNOWN_KEY, wrong
from mindgrid._job.fields import Name, Table, Whole
from mindgrid._job.files import safe_name
from mindgrid._job.wording import nearest, shown

FileName: TypeAlias = Annotated[str, AfterValidator(safe_name)]
Seed: TypeAlias = Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)]


_VALUE = Field(
    None, description="The output that is the objective, or an expression over outputs and variables."
)


class BuiltinObjective(Table):
    synonyms: ClassVar[dict[str, str]] = {"dimension": "dim", "dimensions": "dim"}

    builtin: Name
    dim: Annotated[Whole, Field(ge=1, le=limits.MAX_VARIABLES)] | None = None
    shift: Seed | None = None


class PythonObjective(Table):
    synonyms: ClassVar[dict[str, str]] = {"jac": "gradient"}

    python: str
    gradient: bool = False
    vectorized: bool = False
    value: str | None = _VALUE

    @field_validator("python")
    @classmethod
    def _check(cls, text: str) -> str:
        file, _, function = text.strip().rpartition(":")
        if not file.lower().endswith(".py") or not all(part.isidentifier() for part in function.split(".")):
            raise ValueError(f'{shown(text)} must name a file and a function in it, as in "model.py:cost"')
        return f"{safe_name(file)}:{function}"

    @property
    def file(self) -> str:
        return self.python.rpartition(":")[0]

    @property
    def function(self) -> str:
        return self.python.rpartition(":")[2]


class ExpressionObjective(Table):
    expression: str

    @field_validator("expression")
    @classmethod
    def _check(cls, text: str) -> str:
        Expression(text)
        return text


class Reading(Table):
    """Where a command leaves one named output."""

    synonyms: ClassVar[dict[str, str]] = {
        "regex": "pattern",
        "word": "field",
        "label": "after",
        "path": "file",
    }

    file: FileName | None = Field(None, description="By default, standard output.")
    after: Annotated[str, Field(max_length=1000)] | None = Field(
        None, description="Its last occurrence counts."
    )
    pattern: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    line: Annotated[Whole, Field(ge=0, le=10**12)] | None = Field(None, description="Lines further down.")
    field: Whole | None = Field(None, description="The word of the line, from 1, or from -1 at its end.")
    column: Annotated[int, Field(strict=True)] | Name | None = Field(None, description="A whole series.")
    until: Name | None = Field(None, description="Text on the line that ends the column's table.")
    decimal: Literal[".", ","] | None = None

    @field_validator("pattern")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(f"{shown(pattern)} is not a regular expression: {error}") from None
        return pattern

    @model_validator(mode="after")
    def _check(self) -> Self:
        for one, other in (("after", "pattern"), ("field", "column")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"has both {one} and {other}; keep one")
        if self.after is not None and not self.after.strip():
            raise wrong("after", "is blank; give the text that comes before the number")
        if self.field == 0:
            raise wrong("field", "is 0, but words are counted from 1")
        if isinstance(self.column, int) and self.column < 1:
            raise wrong("column", f"is {self.column}, but columns are counted from 1")
        if self.until and self.column is None:
            raise wrong("until", "ends a column, so give `column` too")
        return self


def _reading(data: Any) -> Any:
    """Picks one side of the union, so that the errors are not those of both."""
    if isinstance(data, str):
        return Expression(data).text
    if not isinstance(data, dict | Reading):
        raise ValueError(
            f'{shown(data)} must be like {{ file = "report.txt", after = "Mass" }}, or an expression'
        )
    return Reading.model_validate(data)


_WORDS = TypeAdapter(list[str], config={"coerce_numbers_to_str": True})


def _one_command(command: Any) -> list[str]:
    if isinstance(command, str):
        try:
            words = shlex.split(command[:200], posix=False)
        except ValueError:
            words = command[:200].split()
        raise ValueError(f"no shell is used, so give the program and its arguments as a list: {words}")
    words = _WORDS.validate_python(command)
    if not words or not words[0].strip():
        raise ValueError("the first item is empty; name the program there")
    if any("\0" in argument for argument in words):
        raise ValueError("an argument holds a NUL character; remove it")
    return words


_STEPS = TypeAdapter(list[Annotated[list[str], BeforeValidator(_one_command)]])


class CommandObjective(Table):
    command: list[str] | list[list[str]] = Field(
        description="A program and its arguments, or a list of such steps."
    )
    protocol: Literal["stdout", "json", "dakota"] = "stdout"
    templates: list[FileName] = Field([], description="Files whose {name} placeholders are filled in.")
    stdin: FileName | None = Field(None, description="A file for standard input; it is a template too.")
    outputs: list[Name] = Field(
        [], description="Named lines of standard output, or a Dakota driver's responses."
    )
    read: dict[Name, Annotated[Reading | str, BeforeValidator(_reading)]] = Field(
        {}, max_length=limits.MAX_READINGS
    )
    value: str | None = _VALUE

    @field_validator("command", mode="before")
    @classmethod
    def _check(cls, command: Any) -> Any:
        if not (isinstance(command, list) and any(isinstance(step, list) for step in command)):
            return _one_command(command)
        if len(command) > limits.MAX_STEPS:
            raise ValueError(f"has {len(command)} steps; give at most {limits.MAX_STEPS}")
        return _STEPS.validate_python(command)

    @property
    def steps(self) -> list[list[str]]:
        words = [word for word in self.command if isinstance(word, str)]
        return [words] if words else [step for step in self.command if isinstance(step, list)]

    @property
    def filled_files(self) -> list[str]:
        return list(dict.fromkeys([*self.templates, *filter(None, [self.stdin])]))


_KINDS: dict[str, type[Table]] = {
    "builtin": BuiltinObjective,
    "python": PythonObjective,
    "expression": ExpressionObjective,
    "command": CommandObjective,
}
_EXAMPLES = (
    '{"python": "model.py:cost"}, {"command": ["./sim", "{x}"]}, {"expression": "x**2"} '
    'or {"builtin": "rastrigin", "dim": 8}'
)


def _of_its_kind(data: Any) -> Any:
    """Validates against one kind, so that the errors are not those of all four."""
    if isinstance(data, Table):
        return data
    keys = list(data) if isinstance(data, dict) else []
    kinds = [key for key in keys if key in _KINDS]
    if len(kinds) > 1:
        raise ValueError(f"has both {kinds[0]!r} and {kinds[1]!r}; keep one")
    if kinds:
        return _KINDS[kinds[0]].model_validate(data)
    for key in keys[:20]:
        if match := nearest(str(key), _KINDS):
            raise wrong(str(key), f"{UNKNOWN_KEY}; did you mean {match!r}?")
    raise ValueError(f"{shown(data)} must be like {_EXAMPLES}")


Objective: TypeAlias = Annotated[
    BuiltinObjective | PythonObjective | ExpressionObjective | CommandObjective, BeforeValidator(_of_its_kind)
]
