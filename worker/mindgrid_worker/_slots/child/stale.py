"""Telling a result that this evaluation wrote from one that was there before it."""

import os
import re
import sys
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.archive import Snapshot, snapshot
from mindgrid_worker._slots.child.numbers import as_number
from mindgrid_worker._slots.tail import readable

_LARGEST_READ = 2**16
_SCRIPTS = (".sh", ".bat", ".cmd", ".ps1", ".py")
_REDIRECTION = re.compile(r"""(?<![>=-])>\s*[\\"']*(?:\./)?([\w./-]+)""")
_STARTS_A_PROGRAM = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"})


def redirection_targets(folder: Path, files: Snapshot) -> dict[str, set[str]]:
    """For each of a job's scripts, the job's files that it overwrites, such as a trial run's result."""
    targets = {}
    for name, (size, _) in files.items():
        if size <= _LARGEST_READ:
            content = (folder / name).read_bytes()
            if content.startswith(b"#!") or name.lower().endswith(_SCRIPTS):
                targets[name] = files.keys() & _REDIRECTION.findall(readable(content))
    return {script: names for script, names in targets.items() if names}


class OldResults:
    """A wrapper script may print an old result file that came with the job, when its solver wrote none."""

    def __init__(self, files: Path, given: Snapshot, templates: Iterable[str]) -> None:
        self._templates = set(templates)
        self._given = given
        self._names = set[str]().union(*redirection_targets(files, given).values()) - self._templates

    def check(self, folder: Path, value: float | None) -> None:
        now = snapshot(folder)
        rewritten = {name for name, mark in self._given.items() if now.get(name, mark) != mark}
        self._names |= rewritten - self._templates
        for name in (self._names - rewritten) & now.keys():
            with (folder / name).open("rb") as file:
                file.seek(max(0, now[name][0] - _LARGEST_READ) // 4 * 4)
                words = re.split(r"[\s=:,;]+", readable(file.read()))
            if value is not None and value in map(as_number, words):
                raise BadResult(
                    f"the value {value} is the one in {name}, which came with the job and which this run "
                    "did not write. Leave old results out of the job's files."
                )


class StaleFileGuard:
    """The calls of a Python objective share a folder, so a solver's result outlives the call that made it.

    A file that a call reads after it has started a program, and that the program wrote, is a result. A later
    call that starts a program cannot open that file unless it has been written again.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._given = snapshot(folder)
        self._targets = redirection_targets(folder, self._given)
        self._old: Snapshot = {}
        self._started_a_program = False
        self._read: set[str] = set()
        self._written_by_python: set[str] = set()
        sys.addaudithook(self._audit)

    @property
    def results(self) -> Container[str]:
        return self._old

    def around(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def guarded(argument: Any) -> Any:
            try:
                return function(argument)
            finally:
                if self._started_a_program:
                    self._end_call()

        return guarded

    def _end_call(self) -> None:
        self._started_a_program = False
        while self._read:
            name = self._read.pop()
            with suppress(OSError):
                if name in self._old or self._mark(name) != self._given.get(name):
                    # A little older, so that a rewrite within the same tick of the clock still shows.
                    earlier = self._mark(name)[1] - 1000
                    os.utime(self._folder / name, ns=(earlier, earlier))
                    self._old[name] = self._mark(name)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _STARTS_A_PROGRAM:
            self._started_a_program = True
            for script in [script for script in self._targets if script in repr(arguments[:2])]:
                self._old |= {name: self._given[name] for name in self._targets.pop(script)}
        elif event == "open" and isinstance(arguments[0], str | os.PathLike):
            self._opening(
                Path(os.fsdecode(arguments[0])), writing=bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            )

    def _opening(self, path: Path, *, writing: bool) -> None:
        try:
            name = path.absolute().relative_to(self._folder).as_posix()
        except (ValueError, OSError):
            return
        if writing:
            if len(self._written_by_python) < 10_000:
                self._written_by_python.add(name)
        elif self._started_a_program and name not in self._written_by_python and path.is_file():
            if self._old.get(name) == self._mark(name):
                raise FileNotFoundError(
                    f"{name} is from before this evaluation: the program that it started did not write it. "
                    "(Make a file that all evaluations share when the module is imported.)"
                )
            self._read.add(name)

    def _mark(self, name: str) -> tuple[int, int]:
        facts = (self._folder / name).stat()
        return facts.st_size, facts.st_mtime_ns
