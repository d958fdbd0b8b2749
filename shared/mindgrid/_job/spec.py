"""A job as users write it. `parse_job` is the way in; a stored job is read with `JobSpec.model_validate`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeAlias, TypeVar

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator

from mindgrid._errors import JobError
from mindgrid._job import checks, limits, sweeps
from mindgrid._job.data_files import CsvObservations, CsvStart, observations_in, points_in
from mindgrid._job.expression import Expression, parse_relations
from mindgrid._job.field_errors import UNKNOWN_KEY, FieldErrors, validated, wrong
from mindgrid._job.fields import Bound, Name, Number, Scalar, Table, Whole, plain
from mindgrid._job.files import (
    AnyFile,
    EncodedFile,
    JobFile,
    StoredFile,
    check_distinct,
    check_totals,
    safe_name,
    size_of,
    unpacked,
)
from mindgrid._job.objectives import (
    BuiltinObjective,
    CommandObjective,
    ExpressionObjective,
    Objective,
    PythonObjective,
    Seed,
)
from mindgrid._job.observations import Observation, by_name, measured, observation_problems
from mindgrid._job.requirements import Requirement, is_wheel
from mindgrid._job.results import ResultReader
from mindgrid._job.rounding import DEFAULT_FORMAT, ROUNDING, finest_format
from mindgrid._job.templates import Placeholders
from mindgrid._job.text import decode_text
from mindgrid._job.variables import Variable, variables_from
from mindgrid._job.wording import shown, suggestion
from mindgrid._problems import Builtin, builtin
from mindgrid._search.protocol import Options
from mindgrid._search.registry import algorithm_named
from mindgrid._search.sweep import SweepOptions

__all__ = [
    "BuiltinObjective",
    "CommandObjective",
    "CsvStart",
    "ExpressionObjective",
    "FieldErrors",
    "JobFile",
    "JobSpec",
    "PythonObjective",
    "SearchSpec",
    "Variable",
    "parse_job",
    "parse_search",
]


class ToleratedConstraint(Table):
    synonyms: ClassVar[dict[str, str]] = {"tol": "tolerance", "expr": "expression"}

    expression: str
    tolerance: Annotated[Number, Field(ge=0)] | None = None


def _text_or(table: type[Table], example: str) -> BeforeValidator:
    """Picks one side of a union, so that the errors are not those of both."""

    def pick(data: Any) -> Any:
        if not isinstance(data, str | dict | table):
            raise ValueError(f"{shown(data)} must be like {example}")
        return data if isinstance(data, str) else table.model_validate(data)

    return BeforeValidator(pick)


_IN_ORDER, _BY_NAME = TypeAdapter(list[Scalar]), TypeAdapter(dict[str, Scalar])


def _point(data: Any) -> Any:
    if not isinstance(data, list | dict):
        raise ValueError(f"{shown(data)} is not a point; give a list of points, as in [[1.0, 2.0]]")
    return (_BY_NAME if isinstance(data, dict) else _IN_ORDER).validate_python(data)


def _file(data: Any) -> Any:
    if isinstance(data, StoredFile) or (isinstance(data, dict) and "sha256" in data):
        return StoredFile.model_validate(data)
    if not isinstance(data, str | dict | EncodedFile):
        raise ValueError(f'{shown(data)} must be like "text" or {{"base64": "..."}}')
    return data if isinstance(data, str) else EncodedFile.model_validate(data)


def _pair(data: Any) -> Any:
    if not isinstance(data, list | tuple) or len(data) != 2:
        raise ValueError(f"{shown(data)} must be a pair [low, high]; give one pair for each variable")
    return [side * float("inf") if end is None else end for side, end in zip((-1, 1), data, strict=True)]


_Point: TypeAlias = Annotated[list[Scalar] | dict[str, Scalar], BeforeValidator(_point)]
_Pair: TypeAlias = Annotated[list[Bound], BeforeValidator(_pair)]
_Constraint: TypeAlias = Annotated[str | ToleratedConstraint, _text_or(ToleratedConstraint, '"x + y <= 3"')]
_File: TypeAlias = Annotated[AnyFile, BeforeValidator(_file)]
_WarmStart: TypeAlias = Annotated[str | CsvStart, _text_or(CsvStart, '"JOB_ID" or {"csv": "runs.csv"}')]
_Seconds: TypeAlias = Annotated[Number, Field(gt=0, le=limits.MAX_SECONDS)]
_OneForEachVariable = Field(min_length=1, max_length=limits.MAX_VARIABLES)


class SearchSpec(Table):
    """What to search and for how long: the part of a job that `minimize` shares."""

    bounds: Annotated[list[_Pair], _OneForEachVariable] | None = None
    variables: Annotated[list[Variable], _OneForEachVariable] | None = None
    direction: Literal["minimize", "maximize"] = "minimize"
    algorithm: Name = "auto"
    options: dict[str, Any] = Field({})
    max_evaluations: Annotated[Whole, Field(ge=1, le=limits.MAX_EVALUATIONS)] | None = None
    max_seconds: _Seconds | None = None
    target: Number | None = None
    seed: Seed | None = None
    constraints: Annotated[list[_Constraint], Field(max_length=limits.MAX_CONSTRAINTS)] = Field([])
    initial_points: Annotated[list[_Point], Field(max_length=limits.MAX_INITIAL_POINTS)] = Field(
        [], description='A job may give {"csv": "points.csv"} instead.'
    )
    noisy: bool = False
    goals: dict[Name, Literal["minimize", "maximize"]] = Field(
        {}, description="Two to four outputs to trade against each other, in place of one value."
    )
    formats: dict[str, Annotated[str, Field(pattern=ROUNDING)]] = Field(
        {}, description="How each variable is rounded. A command's placeholders set it."
    )

    @field_validator("bounds")
    @classmethod
    def _check_bounds(cls, bounds: list[list[float]] | None) -> list[list[float]] | None:
        for index, (low, high) in enumerate(bounds or []):
            try:
                validated(Variable, {"name": f"x{index}", "low": low, "high": high})
            except FieldErrors as error:
                raise wrong(f"[{index}]", error.problems[0][1]) from None
        return bounds

    @property
    def has_gradient(self) -> bool:
        return False

    @property
    def is_sweep(self) -> bool:
        return self.algorithm == "sweep"

    def all_variables(self) -> list[Variable]:
        """The variables, however they were given. Those of `bounds` are x0, x1, ..."""
        return self.variables or variables_from(self.bounds or [])

    def constraint_texts(self) -> list[tuple[str, float | None]]:
        """Each constraint with its tolerance, if it has one."""
        return [(c, None) if isinstance(c, str) else (c.expression, c.tolerance) for c in self.constraints]

    def algorithm_options(self) -> Options:
        try:
            algorithm = algorithm_named(self.algorithm)
        except JobError as error:
            raise wrong("algorithm", str(error)) from None
        options: Options = validated(algorithm.options, self.options, "options")
        return options

    def problems(self) -> Iterator[tuple[str, str]]:
        """What is wrong between fields that are each right."""
        if self.bounds and self.variables:
            yield "bounds", "the job has both bounds and variables; keep one"
        elif variables := self.all_variables():
            yield from checks.repeated_names(variables)
            yield from checks.bad_points(self.initial_points, variables)
            yield from self._constraint_problems(variables)
            yield from checks.bad_formats(self.formats, variables)
            yield from self._goal_problems(variables)
        else:
            yield "variables", 'is missing; add it, as in [{"name": "x", "low": 0, "high": 1}], or add bounds'
        try:
            self.algorithm_options()
        except FieldErrors as error:
            yield from error.problems

    def _goal_problems(self, variables: list[Variable]) -> Iterator[tuple[str, str]]:
        if not self.goals:
            return
        if not 2 <= len(self.goals) <= limits.MAX_GOALS:
            remedy = "for one, set the objective's value and the direction"
            yield "goals", f"there are {len(self.goals)}; give 2 to {limits.MAX_GOALS}; {remedy}"
        outputs = self._output_names()
        for name in self.goals:
            if name in {variable.name for variable in variables} | {checks.OBJECTIVE_NAME}:
                yield "goals", f"{name!r} is not an output; have the objective return it under another name"
            elif outputs is not None and name not in outputs:
                remedy = suggestion(name, outputs) if outputs else "use a Python objective or a command"
                yield "goals", f"the objective has no output {name!r}; {remedy}"
        alone = {
            "target": self.target is not None,
            "noisy": self.noisy,
            "objective.gradient": self.has_gradient,
        }
        for field in (field for field, is_set in alone.items() if is_set):
            yield field, "needs a single objective, and the job has goals; remove one of the two"
        if self.algorithm not in ("auto", "sweep"):
            yield "algorithm", f"{self.algorithm!r} takes one objective; use auto for several goals"

    def _constraint_problems(self, variables: list[Variable]) -> Iterator[tuple[str, str]]:
        texts = [text for text, _ in self.constraint_texts()]
        if sum(map(len, texts)) > limits.MAX_TOTAL_EXPRESSION_LENGTH:
            limit = f"{limits.MAX_TOTAL_EXPRESSION_LENGTH:,}"
            yield "constraints", f"they have over {limit} characters; have the objective return outputs"
            return
        by_name = {variable.name: variable for variable in variables}
        for index, text in enumerate(texts):
            try:
                for left, _, right in parse_relations(text):
                    checks.check_relation(left.symbols | right.symbols, by_name, self._output_names())
            except JobError as error:
                yield f"constraints[{index}]", str(error)

    def _output_names(self) -> list[str] | None:
        """None if they are not known before the objective runs."""
        return None


class JobSpec(SearchSpec):
    synonyms: ClassVar[dict[str, str]] = {
        **dict.fromkeys(("budget", "maxfev", "maxiter", "max_iterations", "n_trials"), "max_evaluations"),
        **dict.fromkeys(("parameters", "params"), "variables"),
        **dict.fromkeys(("maximize", "minimize", "goal", "sense"), "direction"),
        **dict.fromkeys(("packages", "dependencies", "pip"), "requirements"),
        "method": "algorithm",
        "timeout": "evaluation_timeout",
        "x0": "initial_points",
        "objectives": "goals",
        **dict.fromkeys(("data", "measurements"), "observations"),
    }

    name: Name = "job"
    objective: Objective
    files: dict[str, _File] = Field({})
    requirements: Annotated[list[Requirement], Field(max_length=limits.MAX_REQUIREMENTS)] = Field(
        [], description="Python packages, or wheels among the files, to install for this job on each PC."
    )
    observations: Annotated[dict[Name, Observation], BeforeValidator(by_name)] = Field(
        {}, description='Measurements to fit the outputs to, by name, or {"csv": "measured.csv"}.'
    )
    deterministic: bool = False
    evaluation_timeout: _Seconds | None = None
    retries: Annotated[Whole, Field(ge=0, le=limits.MAX_RETRIES)] = 0
    max_parallel: Annotated[Whole, Field(ge=1, le=limits.MAX_PARALLEL)] | None = None
    cores: Annotated[Whole, Field(ge=1, le=limits.MAX_CORES)] = 1
    warm_start: _WarmStart | None = None
    keep_files: Literal["best", "all"] = Field("best", description="With best, the last failures' too.")
    units: dict[Name, Name] = Field({}, description="Of variables, outputs and `value`, for people to read.")

    @field_validator("files")
    @classmethod
    def _check_files(cls, files: dict[str, AnyFile]) -> dict[str, AnyFile]:
        inside = [file for file in files.values() if not isinstance(file, StoredFile)]
        check_totals(len(files), sum(map(size_of, files.values())), sum(map(size_of, inside)))
        names = [safe_name(name) for name in files]
        check_distinct(names)
        return dict(zip(names, files.values(), strict=True))

    @property
    def has_gradient(self) -> bool:
        if isinstance(self.objective, BuiltinObjective):
            return self._builtin(self.objective).has_gradient
        return isinstance(self.objective, PythonObjective) and self.objective.gradient

    @property
    def value_text(self) -> str | None:
        return (
            self.objective.value if isinstance(self.objective, PythonObjective | CommandObjective) else None
        )

    def result_reader(self) -> ResultReader:
        """How the value follows from the outputs."""
        return ResultReader(
            needs_value=not self.is_sweep,
            value=None if self.goals else self.value_text,
            goals=list(self.goals),
            measured=measured(self.observations),
        )

    def all_variables(self) -> list[Variable]:
        given = super().all_variables()
        if given or not isinstance(self.objective, BuiltinObjective):
            return given
        return variables_from(self._builtin(self.objective).bounds.tolist())

    def file_contents(self) -> dict[str, JobFile]:
        """Of the files that are inside the job."""
        return {name: unpacked(file) for name, file in self.files.items() if not isinstance(file, StoredFile)}

    def stored_files(self) -> dict[str, StoredFile]:
        return {name: file for name, file in self.files.items() if isinstance(file, StoredFile)}

    def problems(self) -> Iterator[tuple[str, str]]:
        yield from super().problems()
        for field, name in self._named_files():
            yield from self._unreadable(field, name)
        for index, wheel in enumerate(self.requirements):
            if is_wheel(wheel) and wheel not in self.files:
                yield f"requirements[{index}]", f"{wheel!r} is not among the job's files; add it to them"
        variables = {variable.name: variable for variable in self.all_variables()}
        if isinstance(self.objective, ExpressionObjective) and variables:
            try:
                checks.check_symbols(Expression(self.objective.expression).symbols, variables, [])
            except JobError as error:
                yield "objective.expression", str(error)
        if isinstance(self.objective, CommandObjective):
            yield from checks.bad_command(self.objective, variables)
        if self.value_text is not None:
            yield from checks.bad_value(self.value_text, variables, self._output_names())
        if self.goals and self.value_text not in (None, *self.goals):
            yield "objective.value", "the job has goals in place of one value; remove one of the two"
        if self.observations:
            yield from observation_problems(self.observations, self._output_names())
            rivals = {
                "goals": self.goals,
                "objective.value": self.value_text,
                "objective.gradient": self.has_gradient,
                "direction": self.direction == "maximize",
            }
            for field in (field for field, is_set in rivals.items() if is_set):
                yield field, "a job with observations minimises its squared residuals; remove one of the two"

    def _named_files(self) -> Iterator[tuple[str, str]]:
        if isinstance(self.objective, PythonObjective):
            yield "objective.python", self.objective.file
        if isinstance(self.objective, CommandObjective):
            yield from (
                (f"objective.templates[{i}]", name) for i, name in enumerate(self.objective.templates)
            )
            if self.objective.stdin:
                yield "objective.stdin", self.objective.stdin
        if isinstance(self.warm_start, CsvStart):
            yield "warm_start.csv", self.warm_start.csv

    def _unreadable(self, field: str, name: str) -> Iterator[tuple[str, str]]:
        if name not in self.files:
            remedy = f"add it, or {suggestion(name, self.files)}" if self.files else "add it to them"
            yield field, f"{name!r} is not among the job's files; {remedy}"
        elif isinstance(self.files[name], StoredFile):
            yield field, f"the master reads {name!r}, so give it as text or base64, not by its hash"

    def _with_table(self, field: str, table: dict[str, Any]) -> "JobSpec":
        """With the contents of a CSV file as that field, so that no other part of the grid reads it."""
        kind: type[CsvStart] = CsvObservations if field == "observations" else CsvStart
        source = validated(kind, table, field)
        if problems := list(self._unreadable(f"{field}.csv", source.csv)):
            raise FieldErrors(problems)
        data, variables = unpacked(self.files[source.csv]).content, self.all_variables()
        found: object
        try:
            if isinstance(source, CsvObservations):
                found = observations_in(data, source)
            else:
                found = points_in(data, variables) if variables else []
        except JobError as error:
            raise wrong(f"{field}.csv", f"{source.csv}: {error}") from None
        checked = validated(JobSpec, {"objective": self.objective, field: found})
        return self.model_copy(update={field: getattr(checked, field)})

    def _output_names(self) -> list[str] | None:
        if isinstance(self.objective, CommandObjective):
            objective = self.objective
            all_are_named = objective.outputs or (objective.read and objective.protocol == "stdout")
            return [*objective.outputs, *objective.read] if all_are_named else None
        return None if isinstance(self.objective, PythonObjective) else []

    def _builtin(self, objective: BuiltinObjective) -> Builtin:
        try:
            return builtin(objective.builtin, objective.dim, objective.shift)
        except JobError as error:
            raise wrong("objective", str(error)) from None

    def _with_builtin_defaults(self, objective: BuiltinObjective) -> "JobSpec":
        given = super().all_variables()
        objective = objective.model_copy(update={"dim": objective.dim or len(given) or None})
        function = self._builtin(objective)
        if given and (len(given) != function.dim or any(variable.choices for variable in given)):
            remedy = f"give {function.dim} ranges, or none to use its own"
            field = "variables" if self.variables else "bounds"
            raise wrong(field, f"{objective.builtin} takes {function.dim} numbers here; {remedy}")
        direction = self.direction if "direction" in self.model_fields_set else function.direction
        return self.model_copy(update={"objective": objective, "direction": direction})

    def placeholder_formats(self) -> dict[str, set[str]]:
        """For each variable that a command's arguments and templates name, the formats that they give it."""
        if not isinstance(self.objective, CommandObjective):
            return {}
        texts = [word for step in self.objective.steps for word in step]
        texts += [decode_text(unpacked(self.files[name]).content) for name in self.objective.filled_files]
        return Placeholders(variable.name for variable in self.all_variables()).formats_in(texts)

    def _with_formats(self) -> "JobSpec":
        """Noted in the job, so that every part of the grid rounds alike, with or without the job's files."""
        if not isinstance(self.objective, CommandObjective):
            return self
        written = self.placeholder_formats()
        if self.objective.protocol != "stdout":  # its parameters file has every digit
            written = {name: formats | {""} for name, formats in written.items()}
        finest = {
            v.name: finest_format(v, written[v.name]) for v in self.all_variables() if v.name in written
        }
        found = {name: each for name, each in finest.items() if each}
        formats = (
            found | self.formats | {name: each for name, each in found.items() if each != DEFAULT_FORMAT}
        )
        for _, message in checks.bad_formats(formats, self.all_variables()):
            raise wrong("objective", message)
        return self.model_copy(update={"formats": formats})


SpecT = TypeVar("SpecT", bound=SearchSpec)


def parse_job(data: Any) -> JobSpec:
    """Checks a job and fills in the defaults that depend on other fields. Raises FieldErrors."""
    if isinstance(data, JobSpec):
        data = data.model_dump(exclude_unset=True)
    if not isinstance(data, Mapping):
        raise wrong("", f'a job must be a table with an "objective", not {shown(data)}')
    try:
        fields = plain(data)
        tables = {
            key: fields.pop(key) for key in ("initial_points", "observations") if _is_csv(fields.get(key))
        }
        spec = validated(JobSpec, fields)
        if isinstance(spec.objective, BuiltinObjective):
            spec = spec._with_builtin_defaults(spec.objective)
        for field, table in tables.items():
            spec = spec._with_table(field, table)
        return _finished(spec)._with_formats()
    except FieldErrors as error:
        error.problems = [(field, _misplaced(field, message) or message) for field, message in error.problems]
        raise


def _is_csv(given: Any) -> bool:
    return isinstance(given, dict) and isinstance(given.get("csv"), str)


def _misplaced(field: str, message: str) -> str | None:
    """In TOML, a key that is written below a table's heading belongs to that table."""
    table, _, key = field.rpartition(".")
    if not (table and key in JobSpec.model_fields and message.startswith(UNKNOWN_KEY)):
        return None
    return f"is a key of the job, not of {table}; in TOML, move it above the first [heading]"


def parse_search(model: type[SpecT], data: Mapping[str, Any]) -> SpecT:
    return _finished(validated(model, plain(data)))


def _finished(spec: SpecT) -> SpecT:
    if problems := list(spec.problems()):
        raise FieldErrors(problems)
    if spec.goals:  # wherever one value is needed, the first goal stands for it
        spec = spec.model_copy(update={"direction": next(iter(spec.goals.values()))})
    if isinstance(options := spec.algorithm_options(), SweepOptions):
        sweep = sweeps.settled(options, spec.all_variables(), len(spec.initial_points), spec.max_evaluations)
        return spec.model_copy(update=sweep._replace(options=spec.options | sweep.options)._asdict())
    if (spec.max_evaluations, spec.max_seconds, spec.target) != (None, None, None):
        return spec
    budget = limits.DEFAULT_EVALUATIONS_PER_VARIABLE * len(spec.all_variables())
    return spec.model_copy(update={"max_evaluations": budget})
