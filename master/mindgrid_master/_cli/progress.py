"""Progress on standard error: a bar on a terminal, a line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Column

from mindgrid._logs import printable
from mindgrid_master._cli.describe import Status, best_value, evaluations
from mindgrid_worker._cli.output import duration, warn

SECONDS_TO_FIRST_LINE = 2
SECONDS_BETWEEN_LINES = 10
_AWAY = "The master does not answer. Waiting for it to come back."


def watch(statuses: Iterable[Status | None], measure: Callable[[Status], tuple[float, str]]) -> Status:
    """Show the statuses as they come, and return the last. None stands for a master that is away."""
    last: Status = {}
    with _bar() if sys.stderr.isatty() else _lines() as show:
        for status in statuses:
            last = status or last
            share, text = measure(last) if last else (0.0, "")
            note = status["message"] if status else _AWAY
            show(share, f"{text}  {note or ''}".strip())
    return last


def measure_job(status: Status) -> tuple[float, str]:
    left = f", {duration(status['remaining_seconds'])} left" if status["remaining_seconds"] else ""
    best = f", {'best ' * ('front' not in status)}{best_value(status)}" if status["best"] else ""
    return status["progress"], f"{evaluations(status)}{best}{left}"


_Show = Callable[[float, str], None]


@contextmanager
def _bar() -> Iterator[_Show]:
    words = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
    columns = (BarColumn(24), TaskProgressColumn(), words)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda share, text: bar.update(task, completed=share, description=printable(text))


@contextmanager
def _lines() -> Iterator[_Show]:
    due, last = time.monotonic() + SECONDS_TO_FIRST_LINE, ""

    def show(share: float, text: str) -> None:
        nonlocal due, last
        if time.monotonic() >= due and text != last:
            warn(f"{share:4.0%}  {text}")
            due, last = time.monotonic() + SECONDS_BETWEEN_LINES, text

    yield show
