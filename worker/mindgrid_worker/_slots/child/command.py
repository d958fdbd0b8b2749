"""Objectives that are programs: each evaluation runs them in a fresh copy of the job's folder."""

import ctypes
import json
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mindgrid._arrays import Floats
from mindgrid._job.expression import Expression
from mindgrid._job.limits import EMPTY_FOLDER_MARK
from mindgrid._job.outcome import Outcome
from mindgrid._job.residuals import RESIDUALS
from mindgrid._job.results import BadResult, Result, computed
from mindgrid._job.templates import Placeholders
from mindgrid_worker._slots.child.answers import CannotRun, failure, success
from mindgrid_worker._slots.child.archive import MOST_BYTES, MOST_BYTES_OF_A_FAILURE, archive, snapshot
from mindgrid_worker._slots.child.large_files import MovedFiles
from mindgrid_worker._slots.child.programs import resolve
from mindgrid_worker._slots.child.protocols import PROTOCOLS
from mindgrid_worker._slots.child.reading import Rule, Source, read_outputs
from mindgrid_worker._slots.child.stale import OldResults
from mindgrid_worker._slots.child.steps import Run, TimedOut, check_status, run_step, time_limit
from mindgrid_worker._slots.guardian import remove_folder
from mindgrid_worker._slots.logbook import Logbook
from mindgrid_worker._slots.messages import Answer, Batch, Recipe, Value
from mindgrid_worker._slots.tail import readable, with_output

_PR_SET_CHILD_SUBREAPER = 36
_SECONDS_TO_END_A_LATE_RUN = 10.0  # after these the pool ends the slot itself


class Command:
    def __init__(self, recipe: Recipe, logbook: Logbook) -> None:
        objective = recipe.objective
        self._recipe = recipe
        self._logbook = logbook
        self._reader = recipe.reader()
        self._home = Path(recipe.inspection or Path.cwd())
        self._steps: list[list[str]] = objective["steps"]
        self._rules = {
            name: Rule(**rule) for name, rule in objective["read"].items() if isinstance(rule, dict)
        }
        self._derived = {name: text for name, text in objective["read"].items() if isinstance(text, str)}
        self._templates = objective["templates"]
        self._protocol = PROTOCOLS[objective["protocol"]](recipe)
        self._placeholders = Placeholders(variable.name for variable in recipe.variables)
        self._given = snapshot(Path(recipe.files))
        self._large_files = MovedFiles(Path(recipe.files), self._given, Path.cwd() / "large")
        self._old_results = OldResults(Path(recipe.files), self._given, self._templates)
        if sys.platform == "linux":
            # Orphans become our children, so not even a daemon with a cleared environment gets away.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)

    def evaluate(self, rows: Floats, batch: Batch) -> Iterator[list[Answer]]:
        for row, eval_id in zip(rows, batch.eval_ids, strict=True):
            folder = self._home / str(eval_id)
            self._logbook.remark(b"")
            try:
                answer = self._evaluate(folder, self._recipe.named(row.tolist()), eval_id, batch.files_below)
            finally:
                if not self._recipe.inspection:
                    self._large_files.take_back(folder)
                    remove_folder(folder)
                    _stdout_of(folder).unlink(missing_ok=True)
            yield [answer]

    def _evaluate(
        self, folder: Path, values: Mapping[str, Value], eval_id: int, files_below: float
    ) -> Answer:
        try:
            steps = self._prepare(folder, values, eval_id)
        except BadResult as error:
            self._logbook.begin(1, self._recipe.timeout)
            return failure(str(error), self._logbook.end())
        except OSError as error:
            raise CannotRun(f"cannot prepare the evaluation's folder: {error}") from None
        runs: list[Run] = []
        sources: dict[str, Source] = {}
        self._logbook.begin(1, self._recipe.timeout + _SECONDS_TO_END_A_LATE_RUN)
        try:
            try:
                self._run(steps, folder, eval_id, runs)
            finally:
                seconds = self._logbook.end()
            result = self._read(folder, runs[-1], values, sources)
            outcome = Outcome(*success(result, seconds, self._reader.needed))
        except (BadResult, OSError) as error:
            printed = [readable(tail.data) for run in runs[-1:] for tail in (run.stdout, run.stderr)]
            outcome = Outcome(*failure(with_output(str(error), *printed), seconds))
            outcome = outcome._replace(status="timeout") if isinstance(error, TimedOut) else outcome
        if self._recipe.inspection:
            folder.with_suffix(".json").write_text(json.dumps(sources), encoding="utf-8")
        return tuple(outcome._replace(files=self._files(folder, outcome, runs, files_below)))

    def _prepare(self, folder: Path, values: Mapping[str, Value], eval_id: int) -> list[list[str]]:
        remove_folder(folder)  # of an earlier try that was kept
        shutil.copytree(
            self._recipe.files,
            folder,
            ignore=shutil.ignore_patterns(EMPTY_FOLDER_MARK),
            copy_function=self._large_files.place,
        )
        for template in (folder / name for name in self._templates):
            template.write_bytes(self._placeholders.fill_file(template.read_bytes(), values))
        for name in {rule.file for rule in self._rules.values() if rule.file}:
            for given in (each for each in self._given if each.casefold() == name.casefold()):
                (folder / given).unlink(missing_ok=True)  # the result of a trial run, which came with the job
        steps = [[self._placeholders.fill(word, values) for word in step] for step in self._steps]
        if any("\0" in word for step in steps for word in step):
            raise BadResult("an argument of the command holds a NUL character, which no program can be given")
        steps[-1] += self._protocol.prepare(folder, values, eval_id)
        return steps

    def _run(self, steps: list[list[str]], folder: Path, eval_id: int, runs: list[Run]) -> None:
        """Adds each step's run to `runs`, and stops at the first that fails."""
        stdin = folder / name if (name := self._recipe.objective["stdin"]) else None
        timeout = self._recipe.timeout
        with ExitStack() as stack:
            watchers = self._stdout_watcher(folder, stack), self._logbook.remark
            late = stack.enter_context(time_limit(lambda: timeout - self._logbook.running_seconds))
            for number, step in enumerate(steps, 1):
                name = f"step {number} of {len(steps)} ({step[0]})" if len(steps) > 1 else "the command"
                runs.append(run_step(resolve(step, folder), folder, eval_id, stdin, watchers))
                if late.is_set():
                    raise TimedOut(f"timed out after {timeout:g} s" + f" in {name}" * (len(steps) > 1))
                check_status(runs[-1], name, has_stdin=stdin is not None)

    def _stdout_watcher(self, folder: Path, stack: ExitStack) -> Callable[[bytes], None]:
        """Standard output goes to a file too if the job reads it, since memory holds only its end."""
        if all(rule.file for rule in self._rules.values()) and not self._recipe.inspection:
            return self._logbook.remark
        file = stack.enter_context(_stdout_of(folder).open("wb", buffering=0))
        errors: list[OSError] = []

        def watch(chunk: bytes) -> None:
            self._logbook.remark(chunk)
            try:
                file.write(chunk)
            except OSError as error:
                errors[:] = [error]

        @stack.callback
        def refuse_a_partial_copy() -> None:
            if errors:
                raise CannotRun(f"cannot keep the command's output: {errors[0]}")

        return watch

    def _read(
        self, folder: Path, run: Run, values: Mapping[str, Value], sources: dict[str, Source]
    ) -> Result:
        outputs = read_outputs(self._rules, folder, _stdout_of(folder), sources)
        told = self._protocol.read(folder, run.stdout, sources)
        outputs = (told if isinstance(told, dict) else {"value": told}) | outputs
        for name, text in self._derived.items():
            outputs[name] = computed(text, outputs, values)
        result = self._reader.read(outputs, values)
        absent = [name for name in self._recipe.objective["outputs"] if name not in outputs]
        if absent and result.value is None:  # they are then the only sign that the run has worked
            raise BadResult(f"the command did not give the output {absent[0]!r}, as in `{absent[0]} = 3.2`")
        self._old_results.check(folder, result.value)
        return result._replace(outputs=self._worth_keeping(result.outputs or {}) or None)

    def _worth_keeping(self, outputs: dict[str, Any]) -> dict[str, Any]:
        """Not the columns that were read only to work out another output."""
        spent = {name for text in self._derived.values() for name in Expression(text).names}
        spent -= {
            RESIDUALS,
            *self._reader.needed,
            *(self._reader.measured.lengths if self._reader.measured else ()),
        }
        return {name: each for name, each in outputs.items() if name not in spent or isinstance(each, float)}

    def _files(self, folder: Path, outcome: Outcome, runs: list[Run], files_below: float) -> bytes | None:
        keep_all = self._recipe.keep_all_files
        sign = -1 if self._recipe.maximize else 1
        may_be_best = outcome.value is not None and sign * outcome.value < files_below
        if outcome.status == "ok" and not (may_be_best or keep_all):
            return None
        printed = {
            "stdout.txt": b"".join(run.stdout.data for run in runs),
            "stderr.txt": b"".join(run.stderr.data for run in runs),
        }
        room = MOST_BYTES if outcome.status == "ok" or keep_all else MOST_BYTES_OF_A_FAILURE
        return archive(folder, self._given, printed, room)


def _stdout_of(folder: Path) -> Path:
    return folder.with_suffix(".stdout.txt")
