"""The `mindgrid` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from mindgrid._errors import JobError, MindgridError
from mindgrid_master._cli.output import BAD_INPUT, FAILED, INTERRUPTED, say, warn

# In the order of the help page. Each has `register(app)`.
_MODULES = (
    *("run", "check", "master", "worker", "jobs", "report"),
    *("scaling", "lists", "doctor", "owner", "service", "admin"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"mindgrid {version('mindgrid')}")
        raise typer.Exit


def _mindgrid(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Black-box optimisation on an office's idle PCs."""


def create_app() -> typer.Typer:
    app = typer.Typer(
        callback=_mindgrid,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    for name in _MODULES:
        import_module(f"{__name__}.{name}").register(app)
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        create_app()(prog_name="mindgrid")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except JobError as error:
        _fail(str(error), BAD_INPUT)
    except (MindgridError, OSError) as error:
        _fail(str(error), FAILED)
    except Exception as error:
        if os.environ.get("MINDGRID_DEBUG"):
            raise
        _fail(f"mindgrid met a fault of its own: {error!r}. Set MINDGRID_DEBUG=1 to see where.", FAILED)


def _fail(message: str, status: int) -> NoReturn:
    warn(f"Error: {message}")
    sys.exit(status)
