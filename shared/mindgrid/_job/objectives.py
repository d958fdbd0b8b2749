"""The four ways to say what a job optimises."""

import shlex
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from mindgrid._job import limits
from mindgrid._job.expression import Expression
from mindgrid._job.field_errors import UNKNOWN_KEY, wrong
from mindgrid._job.fields import Name, Table, Whole
from mindgrid._job.files import safe_name
from mindgrid._job.wording import nearest, shown

FileName: TypeAlias = Annotated[str, AfterValidator(safe_name)]
Seed: TypeAlias = Annotated[Whole, Field(ge=0, le=limits.MAX_SEED)]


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


class CommandObjective(Table):
    command: Annotated[list[str], Field(min_length=1)]
    protocol: Literal["stdout", "json", "dakota"] = "stdout"
    templates: list[FileName] = Field([], description="Files whose {name} placeholders are filled in.")
    outputs: list[Name] = Field([], description="Names for a Dakota driver's responses after the first.")

    @field_validator("command", mode="before")
    @classmethod
    def _refuse_a_shell_line(cls, command: Any) -> Any:
        if isinstance(command, str):
            try:
                words = shlex.split(command[:200], posix=False)
            except ValueError:
                words = command[:200].split()
            raise ValueError(f"no shell is used, so give the program and its arguments as a list: {words}")
        return command

    @field_validator("command")
    @classmethod
    def _check(cls, command: list[str]) -> list[str]:
        if not command[0].strip():
            raise ValueError("the first item is empty; name the program there")
        if any("\0" in argument for argument in command):
            raise ValueError("an argument holds a NUL character; remove it")
        return command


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
