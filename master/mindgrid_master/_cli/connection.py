"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mindgrid_worker._cli.output import warn

if TYPE_CHECKING:
    from mindgrid._client.connection import Connection

Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="The master. By default MINDGRID_URL, or the one on this PC."),
]
JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file in TOML, JSON or YAML.")]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]


def connect(url: str | None, data_dir: Path | None = None) -> "Connection":
    from mindgrid._client.connection import Connection

    return Connection(url, data_dir=data_dir)


def read_job(file: Path) -> dict[str, Any]:
    """The job as the master takes it. A slip is pointed out now, before it costs a night's run."""
    from mindgrid._job.jobfile import load_job
    from mindgrid_worker._slots.advice import warnings_for

    spec = load_job(file)
    for warning in warnings_for(spec):
        warn(f"Warning: {warning}")
    return spec.model_dump(mode="json")


def send_files(master: "Connection", spec: dict[str, Any], job_file: Path) -> None:
    from mindgrid._client.uploads import upload_files

    upload_files(master, spec, job_file.parent.joinpath)


def job_path(job_id: str) -> str:
    from mindgrid._client.connection import segment

    return f"jobs/{segment(job_id)}"
