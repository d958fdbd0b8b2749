"""`mindgrid scaling`."""

from typing import Annotated

import typer

from mindgrid._errors import JobError
from mindgrid_master._cli.connection import JobFile, Url, connect, read_job, send_files
from mindgrid_master._cli.describe import Status
from mindgrid_worker._cli.output import FAILED, INTERRUPTED, AsJson, print_json, show_table, warn


def register(app: typer.Typer) -> None:
    app.command()(scaling)


def scaling(
    job: JobFile,
    nodes: Annotated[
        str | None, typer.Option(metavar="1,2,4", help="Numbers of PCs. By default 1, 2, 4, ... and all.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs on each number of PCs.")] = 3,
    wait: Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for the table.")] = True,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Time a job on more and more PCs."""
    from mindgrid._client.client import follow
    from mindgrid_master._cli.progress import watch

    spec = read_job(job)
    request = {"job": spec, "nodes": _counts(nodes), "seeds": seeds}
    master = connect(url)
    send_files(master, spec, job)
    study = master.post("scaling", request)
    warn(f"Study {study['id']} has begun. The dashboard shows it too.")
    if wait:
        try:
            study = watch(follow(master, f"scaling/{study['id']}"), _measure)
        except KeyboardInterrupt:
            study = master.post(f"scaling/{study['id']}/cancel")
            _show(study, as_json)
            raise typer.Exit(INTERRUPTED) from None
    _show(study, as_json)
    if study["state"] in ("failed", "cancelled"):
        warn(study["message"] or "The study was cancelled.")
        raise typer.Exit(FAILED)


def _counts(text: str | None) -> list[int] | None:
    try:
        return [int(word) for word in text.replace(",", " ").split()] if text else None
    except ValueError:
        raise JobError(f"--nodes is {text!r}. Give whole numbers, such as 1,2,4.") from None


def _measure(study: Status) -> tuple[float, str]:
    done, total = sum(run["state"] == "done" for run in study["runs"]), len(study["runs"])
    return done / total, f"{done} of {total} runs done"


def _show(study: Status, as_json: bool) -> None:
    if as_json:
        print_json(study)
    elif study["rows"]:
        figures = ("wall_seconds", "speedup", "ideal", "efficiency", "seconds_to_target")
        rows = [
            (
                row["nodes"],
                row["runs"],
                *(None if row[name] is None else f"{row[name]:.2f}" for name in figures),
            )
            for row in study["rows"]
        ]
        show_table(["PCs", "Runs", "Seconds", "Speedup", "Ideal", "Efficiency", "Seconds to target"], rows)
