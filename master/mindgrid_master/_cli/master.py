"""`mindgrid master`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mindgrid._errors import MindgridError
from mindgrid_worker._cli.output import Config, say
from mindgrid_worker._cli.signals import StopRequest

if TYPE_CHECKING:
    from mindgrid_master._api.context import Services


def register(app: typer.Typer) -> None:
    app.command()(master)


def master(
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="By default 127.0.0.1; 0.0.0.0 serves the LAN.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="By default 8750; 0 takes a free one.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the store, tokens and logs.")
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="The name or address by which workers reach this PC."),
    ] = None,
    ray_port: Annotated[
        int | None, typer.Option(metavar="N", help="Ray's port; by default --port plus 1000.")
    ] = None,
    tls: Annotated[bool | None, typer.Option("--tls/--no-tls", help="Encrypt the API and Ray.")] = None,
    history_mb: Annotated[
        int | None,
        typer.Option(metavar="N", help="Past this size a job keeps only improvements; by default 2000."),
    ] = None,
    print_tokens: Annotated[
        bool | None,
        typer.Option("--print-tokens/--no-print-tokens", help="In the link and the line to paste."),
    ] = None,
    log_level: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="debug, info, warning or error.")
    ] = None,
    config: Config = None,
) -> None:
    """Serve the API and the dashboard, and give workers their jobs."""
    stop = StopRequest()
    from mindgrid_master._settings import MasterSettings

    settings = MasterSettings.load(
        config,
        host=host,
        port=port,
        data_dir=data_dir,
        advertise=advertise,
        ray_port=ray_port,
        tls=tls,
        history_mb=history_mb,
        print_tokens=print_tokens,
        log_level=log_level,
    )
    from mindgrid_master._server import running_master

    with running_master(settings, log_to_terminal=True) as services:
        _greet(services)
        stop.wait(as_long_as=lambda: services.engine.healthy)
    if not stop.made:  # so that a service manager starts it again
        raise MindgridError(f"The scheduler stopped. The log in {settings.data_dir} says why.")


def _greet(services: "Services") -> None:
    from mindgrid_master._api.grid import TOKEN_PLACEHOLDER, join_tokens
    from mindgrid_master._api.listening import url_for_workers

    settings, tokens = services.settings, services.tokens
    shown = settings.print_tokens
    if shown is None:
        shown = settings.token is None or sys.stdout.isatty()
    url = url_for_workers(settings)
    say(f"\nDashboard:  {dashboard_link(url, tokens.own('admin')) if shown else url}")
    say(f"Data:       {settings.data_dir}")
    say("\nTo lend a PC, paste this on it:\n")
    token, lesser = join_tokens(tokens, shown=shown)
    say(f"  {services.fleet.join_line(url, token)}\n")
    if not settings.on_loopback:
        for system, line in services.fleet.install_lines(url, lesser).items():
            say(f"Or, on {system} with only Python:\n\n  {line}\n")
    if not shown:
        say(f"{TOKEN_PLACEHOLDER} is in {settings.data_dir / 'worker.token'}.")
        say("The one in dial-out.token beside it is trusted less, and is enough to dial out.")
        if settings.token is None:
            say(f"Sign in with the token in {settings.data_dir / 'admin.token'}.")
    if settings.on_loopback:
        say("Only this PC can reach the master. For other PCs, start it with --host 0.0.0.0.")


def dashboard_link(url: str, token: str) -> str:
    """The token follows the #, which a browser sends to no server."""
    from urllib.parse import quote

    return f"{url}/#token={quote(token, safe='')}"
