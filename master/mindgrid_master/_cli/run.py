"""`mindgrid run`."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile, job_path, read_job, send_files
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
    results: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where the results go. By default NAME-results.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the last run, up to the job's max_evaluations.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a job on this PC alone, print the result, and keep it with a report."""
    spec = read_job(job)
    if isinstance(spec["warm_start"], str):
        raise JobError('warm_start: `run` has no earlier jobs. Export that one, and give {csv = "FILE.csv"}.')
    if export and (export.is_dir() or not export.parent.is_dir()):
        raise JobError(f"--export is {export}. Name a file in a folder that exists.")
    from mindgrid._job.limits import RUN_STORE
    from mindgrid_master._cli.private_grid import private_grid
    from mindgrid_master._cli.progress import measure_job, watch
    from mindgrid_master._cli.results_folder import discard, earlier_folder, new_folder, save_results

    folder = (earlier_folder if resume else new_folder)(spec["name"], results)
    stop = StopRequest()
    unused = ExitStack()
    if not resume:
        unused.callback(discard, folder)
    with unused, private_grid(slots, folder.absolute() / RUN_STORE) as grid:
        # Only now, so that starting the PC is not counted as the job's time.
        while not stop.made and not grid.wait_until_ready(0.05):
            pass
        if stop.made:
            raise typer.Exit(INTERRUPTED)
        send_files(grid.connection, spec, job)
        job_id = _resumed(grid, spec) if resume else _submitted(grid, spec, folder)
        unused.pop_all()
        warn(f"Dashboard: {dashboard_link(grid.connection.url, grid.token)}&job={job_id}")
        status = watch(_until_stopped(grid, job_id, stop), measure_job)
        interrupted = stop.made and status["state"] != "done"
        try:
            (show_status if interrupted else conclude)(grid.connection, status, as_json)
        finally:
            save_results(grid, job_id, folder)
            warn(f"\nThe results are in {folder}, and the report is {folder / 'report.html'}.")
            if interrupted:
                warn("To go on, run the same command with --resume.")
            if export:
                grid.connection.save(f"{job_path(job_id)}/evaluations.csv", export)
            if keep_open and not stop.made:
                warn("The dashboard stays up until Ctrl-C.")
                stop.wait()
    if interrupted:
        raise typer.Exit(INTERRUPTED)


def _submitted(grid: "PrivateGrid", spec: dict[str, Any], folder: Path) -> str:
    sent = grid.connection.post("jobs", spec)
    if "warm_start" in sent:
        warn(sent["warm_start"]["summary"])
    warn(f"Keeping the results in {folder}.")
    return str(sent["id"])


def _resumed(grid: "PrivateGrid", spec: dict[str, Any]) -> str:
    store = grid.services.store
    if not (jobs := store.statuses(1)):
        return str(grid.connection.post("jobs", spec)["id"])  # it was stopped before it began
    [status], budget = jobs, spec["max_evaluations"]
    stored = store.load_job(status["id"]).spec.model_dump(mode="json")
    if changed := [key for key in spec if spec[key] != stored.get(key) and key != "max_evaluations"]:
        warn(f"Warning: the run goes on as it began, without the changes to {', '.join(changed)}.")
    larger = budget if budget and budget > (status["max_evaluations"] or budget) else None
    if status["state"] == "done" and not larger:
        warn("That run is done. To extend it, raise max_evaluations in the job.")
    elif status["state"] not in ("queued", "running") or larger:
        grid.connection.post(f"{job_path(status['id'])}/resume", {"max_evaluations": larger})
        warn(f"Going on after {status['evaluations']:,} evaluations.")
    return status["id"]


def _until_stopped(grid: "PrivateGrid", job_id: str, stop: StopRequest) -> Iterator[Status | None]:
    """A stop cancels the job, so that the best so far is still shown."""
    from mindgrid._client.client import follow

    for status in follow(grid.connection, job_path(job_id)):
        yield status
        grid.check()
        if stop.made:
            with suppress(JobError):  # it has just ended by itself
                grid.connection.post(f"{job_path(job_id)}/cancel")
