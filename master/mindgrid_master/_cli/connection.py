"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from mindgrid._connection import Connection

Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", help="The master. By default MINDGRID_URL, or the one on this PC."),
]
JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file in TOML, JSON or YAML.")]
JobId = Annotated[str, typer.Argument(metavar="ID", help="The job's id.")]
Config = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML settings file (MINDGRID_CONFIG).")
]


def connect(url: str | None, data_dir: Path | None = None) -> "Connection":
    from mindgrid._connection import Connection

    return Connection(url, data_dir=data_dir)


def job_path(job_id: str) -> str:
    from mindgrid._connection import segment

    return f"jobs/{segment(job_id)}"
