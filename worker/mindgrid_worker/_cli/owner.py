"""`mindgrid owner`: taking this PC back from the grid for a while."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mindgrid._errors import JobError
from mindgrid_worker._cli.output import Config, say

if TYPE_CHECKING:
    from mindgrid_worker._policy.pause import OwnerPause

DataDir = Annotated[Path | None, typer.Option(metavar="DIR", help="The worker's, if it was given one.")]

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_LONGEST_PAUSE = 366 * _SECONDS["d"]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Pause and resume the worker on this PC.", no_args_is_help=True)
    for command in (pause, resume, status):
        group.command()(command)
    app.add_typer(group, name="owner")


def pause(
    length: Annotated[
        str | None,
        typer.Option("--for", metavar="TIME", help="Such as 90m, 2h or 1d; by default until resume."),
    ] = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Stop all evaluations on this PC. The pause outlasts a restart."""
    seconds = None if length is None else _seconds_in(length)
    switch = _switch(config, data_dir)
    switch.begin(seconds)
    say(f"This PC is {switch.reason() or 'no longer paused'}. `mindgrid owner resume` lends it again.")


def resume(data_dir: DataDir = None, config: Config = None) -> None:
    """End a pause. Hours and the other rules still hold."""
    _switch(config, data_dir).end()
    say("This PC may work again.")


def status(data_dir: DataDir = None, config: Config = None) -> None:
    """Say whether its owner has paused this PC."""
    say(f"This PC is {_switch(config, data_dir).reason() or 'not paused by its owner'}.")


def _seconds_in(text: str) -> float:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) ?(s|min|m|h|d)", text.strip().lower())
    seconds = float(found[1]) * _SECONDS[found[2]] if found else 0
    if not 0 < seconds <= _LONGEST_PAUSE:
        raise JobError(f"--for is {text!r}; give a time of up to a year with its unit, such as 90m, 2h or 1d")
    return seconds


def _switch(config: Path | None, data_dir: Path | None) -> "OwnerPause":
    from mindgrid._folders import service_settings_file
    from mindgrid_worker._policy.pause import OwnerPause
    from mindgrid_worker._settings import WorkerSettings

    installed = service_settings_file("worker")
    if not (config or os.environ.get("MINDGRID_CONFIG")) and installed.is_file():
        config = installed
    folder = WorkerSettings.load(config, data_dir=data_dir).data_dir
    # A pause that lands in the wrong folder would seem to work, and stop nothing.
    if not folder.is_dir():
        raise JobError(
            f"No worker keeps its data in {folder}. Give the --data-dir that the worker was given."
        )
    return OwnerPause(folder)
