"""The `mindgrid` command, with the worker's own commands. Each imports what it needs when it runs."""

import io
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, NoReturn

import typer

from mindgrid._errors import JobError, MindgridError
from mindgrid_worker._cli.output import BAD_INPUT, FAILED, INTERRUPTED, say, warn

_COMMANDS = ("worker", "doctor", "owner", "service")
MODULES = tuple(f"{__name__}.{name}" for name in _COMMANDS)


def main() -> None:
    """The other commands belong to the master's package, which a PC that only evaluates need not have."""
    command, *arguments = sys.argv[1:] or [""]
    own = command in _COMMANDS and not (command == "service" and "master" in arguments)
    if not own and find_spec("mindgrid_master"):
        import_module("mindgrid_master._cli").main()
    elif own or not command or command.startswith("-"):
        run(MODULES)
    else:
        _fail(
            f"This is the light installation, which only lends this PC: it has {', '.join(_COMMANDS)}. "
            "For anything else, install the whole of mindgrid in another environment.",
            BAD_INPUT,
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


def _create_app(modules: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_mindgrid,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
    )
    for module in modules:
        import_module(module).register(app)
    return app


def run(modules: Iterable[str]) -> None:
    """Each module has `register(app)`. Their order is that of the help page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        _create_app(modules)(prog_name="mindgrid")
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
