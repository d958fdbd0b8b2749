"""Progress on standard error: a bar on a terminal, a line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from mindgrid._logs import printable
from mindgrid_master._cli.describe import Status, best_value, evaluations
from mindgrid_master._cli.output import duration, warn

SECONDS_BETWEEN_LINES = 10
_AWAY = "The master does not answer. Waiting for it to come back."


def watch(statuses: Iterable[Status | None], measure: Callable[[Status], tuple[float, str]]) -> Status:
    """Show the statuses as they come, and return the last. None stands for a master that is away."""
    last: Status = {}
    with _bar() if sys.stderr.isatty() else _lines() as show:
        for status in statuses:
            last = status or last
            share, text = measure(last) if last else (0.0, "")
            show(share, text, status["message"] if status else _AWAY)
    return last


def measure_job(status: Status) -> tuple[float, str]:
    left = f", {duration(status['remaining_seconds'])} left" if status["remaining_seconds"] else ""
    return status["progress"], f"{evaluations(status)}, best {best_value(status)}{left}"


_Show = Callable[[float, str, str | None], None]


@contextmanager
def _bar() -> Iterator[_Show]:
    columns = (BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, text, note: bar.update(task, completed=share, description=printable(note or text))


@contextmanager
def _lines() -> Iterator[_Show]:
    due, last_note = time.monotonic() + SECONDS_BETWEEN_LINES, None

    def show(share: float, text: str, note: str | None) -> None:
        nonlocal due, last_note
        if note and note != last_note:
            warn(note)
        last_note = note
        if time.monotonic() >= due and not note:
            warn(f"{share:4.0%}  {text}")
            due = time.monotonic() + SECONDS_BETWEEN_LINES

    yield show
