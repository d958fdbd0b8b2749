"""`mindgrid run`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile, job_path, read_job
from mindgrid_master._cli.describe import Status, conclude, show_status
from mindgrid_master._cli.master import dashboard_link
from mindgrid_worker._cli.output import INTERRUPTED, AsJson, warn
from mindgrid_worker._cli.signals import StopRequest

if TYPE_CHECKING:
    from mindgrid_master._cli.private_grid import PrivateGrid


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    job: JobFile,
    slots: Annotated[
        int | None, typer.Option(min=1, max=4096, metavar="N", help="Evaluations at a time.")
    ] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Save every evaluation as CSV.")] = None,
    keep_open: Annotated[
        bool, typer.Option("--keep-open", help="Keep the dashboard up after the job, until Ctrl-C.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a job on this PC alone and print the result."""
    spec = read_job(job)
    if isinstance(spec["warm_start"], str):
        raise JobError('warm_start: `run` has no earlier jobs. Export that one, and give {csv = "FILE.csv"}.')
    if export and (export.is_dir() or not export.parent.is_dir()):
        raise JobError(f"--export is {export}. Name a file in a folder that exists.")
    from mindgrid_master._cli.private_grid import private_grid
    from mindgrid_master._cli.progress import measure_job, watch

    stop = StopRequest()
    with private_grid(slots) as grid:
        # Only now, so that starting the PC is not counted as the job's time.
        while not stop.made and not grid.wait_until_ready(0.05):
            pass
        if stop.made:
            raise typer.Exit(INTERRUPTED)
        job_id = grid.connection.post("jobs", spec)["id"]
        warn(f"Dashboard: {dashboard_link(grid.connection.url, grid.token)}&job={job_id}")
        status = watch(_until_stopped(grid, job_id, stop), measure_job)
        interrupted = stop.made and status["state"] != "done"
        try:
            show_status(status, as_json) if interrupted else conclude(status, as_json)
        finally:
            if export:
                grid.connection.save(f"{job_path(job_id)}/evaluations.csv", export)
            if keep_open and not stop.made:
                warn("The dashboard stays up until Ctrl-C.")
                stop.wait()
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _until_stopped(grid: "PrivateGrid", job_id: str, stop: StopRequest) -> Iterator[Status | None]:
    """A stop cancels the job, so that the best so far is still shown."""
    from contextlib import suppress

    from mindgrid._client.client import follow

    for status in follow(grid.connection, job_path(job_id)):
        yield status
        grid.check()
        if stop.made:
            with suppress(JobError):  # it has just ended by itself
                grid.connection.post(f"{job_path(job_id)}/cancel")
