"""`mindgrid report`: a job's page as one file."""

from pathlib import Path
from typing import Annotated

import typer

from mindgrid_master._cli.connection import JobId, Url, connect, job_path
from mindgrid_worker._cli.output import AsJson, print_json, say


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    job_id: JobId,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default ID-report.html.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
) -> None:
    """Save a job's page as one HTML file that opens with no master and no network."""
    master = connect(url)
    known_id = master.get(job_path(job_id))["id"]
    file = output or Path(f"{known_id}-report.html")
    master.save(f"{job_path(known_id)}/report.html", file)
    if as_json:
        print_json({"id": known_id, "file": str(file)})
    else:
        say(f"Wrote {file}.")
