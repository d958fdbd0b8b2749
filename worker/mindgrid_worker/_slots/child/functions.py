"""Objectives that are called in the slot itself: Python functions, builtins and expressions."""

import os
import shutil
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.limits import EMPTY_FOLDER_MARK
from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.answers import CannotRun, failure, success
from mindgrid_worker._slots.child.archive import snapshot
from mindgrid_worker._slots.child.large_files import WatchedFiles
from mindgrid_worker._slots.child.loading import is_missing_here, load_function, remedy, users_traceback
from mindgrid_worker._slots.child.stale import StaleFileGuard
from mindgrid_worker._slots.logbook import Logbook
from mindgrid_worker._slots.messages import Answer, Batch, Raised, Recipe, Variable

# Rows share a vectorised call only when they are cheap, so a thousand of them get no thousand timeouts.
_MOST_EXTRA_SECONDS = 10.0
_MOST_RAISED_IN_A_ROW = 50


class Function:
    """A function of one point."""

    def __init__(self, function: Callable[[Any], Any], recipe: Recipe, logbook: Logbook) -> None:
        self._function = function
        self._recipe = recipe
        self._logbook = logbook
        self._reader = recipe.reader()
        self._folder = Path.cwd()
        self._pid = os.getpid()
        self._has_raised = False
        self._raised_in_a_row = 0

    def evaluate(self, rows: Floats, batch: Batch) -> Iterator[list[Answer] | Raised]:
        for row in rows:
            point = self._recipe.named(row.tolist()) if self._recipe.by_name else row.copy()
            yield self._call(point, row[None], self._recipe.timeout, batch)

    def _call(self, argument: Any, rows: Floats, timeout: float, batch: Batch) -> list[Answer] | Raised:
        count = len(rows)
        self._logbook.begin(count, timeout)
        try:
            try:
                result = self._function(argument)
            finally:
                if os.getpid() != self._pid:
                    _end_forked_copy()
                seconds = self._logbook.end() / count
            self._raised_in_a_row = 0
            return [
                self._answer(each, rows, i, seconds) for i, each in enumerate(self._by_row(result, count))
            ]
        except BadResult as error:
            return [failure(str(error), seconds)] * count
        except BaseException as error:  # sys.exit() in the user's code is a failure too
            report = users_traceback(error, self._folder)
            if is_missing_here(error):
                missing = f"the objective needs something that is missing{remedy(error)}"
                raise CannotRun(f"{missing}:\n{report}") from None
            return self._after_raising(error, [failure(report, seconds)] * count, batch)

    def _after_raising(
        self, error: BaseException, answers: list[Answer], batch: Batch
    ) -> list[Answer] | Raised:
        *_, (frame, line) = traceback.walk_tb(error.__traceback__)
        place = f"{type(error).__name__} {Path(frame.f_code.co_filename).name}:{line}"
        first, self._has_raised = not self._has_raised, True
        self._raised_in_a_row += 1
        if place in batch.harmless_errors and self._raised_in_a_row < _MOST_RAISED_IN_A_ROW:
            with suppress(OSError):
                os.chdir(self._folder)
                return answers
        return Raised(answers, place, first)

    def _by_row(self, result: Any, count: int) -> list[Any]:
        return [result]

    def _answer(self, result: Any, rows: Floats, index: int, seconds: float) -> Answer:
        variables = self._recipe.named(rows[index].tolist()) if self._reader.value else None
        try:
            return success(self._reader.read(result, variables), seconds, self._reader.needed)
        except BadResult as error:
            return failure(str(error), seconds)


class VectorizedFunction(Function):
    """A function of all the rows at once."""

    def evaluate(self, rows: Floats, batch: Batch) -> Iterator[list[Answer] | Raised]:
        timeout = self._recipe.timeout
        yield self._call(
            rows.copy() if self._reader.value else rows,
            rows,
            min(timeout * len(rows), timeout + _MOST_EXTRA_SECONDS),
            batch,
        )

    def _by_row(self, result: Any, count: int) -> list[Any]:
        return self._reader.split(result, count)


def _end_forked_copy() -> NoReturn:
    """A child that the function forked has left it, and must not go on with the batch."""
    error = sys.exception()
    status = (error.code or 0) if isinstance(error, SystemExit) else int(error is not None)
    os._exit(status if isinstance(status, int) else 1)


class NamedColumns(np.ndarray[Any, np.dtype[np.float64]]):
    """The rows of a job with named variables: an (n, dim) array in which `x["width"]` is a column too."""

    variables: tuple[Variable, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        rows = np.asarray(self)
        if not isinstance(key, str):
            return rows[key]
        for variable, numbers in zip(self.variables, rows.T, strict=False):
            if variable.name == key:
                return _column(variable, numbers)
        raise KeyError(key)


def _column(variable: Variable, numbers: Floats) -> Any:
    if variable.kind == "float":
        return numbers
    whole = np.rint(numbers).astype(np.int64)
    if variable.kind == "int":
        return whole
    mixed = len({isinstance(choice, str) for choice in variable.choices}) > 1
    return np.array(variable.choices, dtype=object if mixed else None)[whole]


def python_objective(recipe: Recipe, logbook: Logbook) -> Function:
    # A copy for each slot, so that two never write the same scratch file.
    folder = Path(
        shutil.copytree(recipe.files, Path.cwd() / "job", ignore=shutil.ignore_patterns(EMPTY_FOLDER_MARK))
    )
    os.chdir(folder)
    objective = recipe.objective
    function = load_function(objective["python"], folder)
    guard = StaleFileGuard(folder)
    function = guard.around(function)
    large_files = WatchedFiles(Path(recipe.files), snapshot(Path(recipe.files)), folder)
    if large_files.pairs:
        function = partial(_call_and_restore, function, partial(large_files.restore, guard.results))
    if not objective["vectorized"]:
        return Function(function, recipe, logbook)
    if recipe.by_name:
        function = partial(_call_with_columns, function, recipe.variables)
    return VectorizedFunction(function, recipe, logbook)


def _call_and_restore(function: Callable[[Any], Any], restore: Callable[[], None], argument: Any) -> Any:
    try:
        return function(argument)
    finally:
        restore()


def _call_with_columns(function: Callable[[Any], Any], variables: tuple[Variable, ...], rows: Floats) -> Any:
    named = rows.view(NamedColumns)
    named.variables = variables
    return function(named)


def builtin_objective(recipe: Recipe, logbook: Logbook) -> Function:
    from mindgrid._problems import builtin

    objective = recipe.objective
    problem = builtin(objective["builtin"], objective["dim"], objective["shift"])
    function = problem.with_gradient if objective["gradient"] else problem
    return VectorizedFunction(function, recipe, logbook)


def expression_objective(recipe: Recipe, logbook: Logbook) -> Function:
    from mindgrid._job.expression import Expression

    expression = Expression(recipe.objective["expression"])
    used = [(place, each) for place, each in enumerate(recipe.variables) if each.name in expression.symbols]

    def evaluate(rows: Floats) -> Floats:
        columns = {each.name: _column(each, rows[:, place]).astype(np.float64) for place, each in used}
        return np.broadcast_to(expression.evaluate(columns), len(rows))

    return VectorizedFunction(evaluate, recipe, logbook)
