"""`mindgrid worker`."""

import os
import threading
from pathlib import Path
from typing import Annotated

import typer

from mindgrid_worker._cli.output import Config
from mindgrid_worker._cli.signals import StopRequest

MasterUrl = Annotated[
    str | None, typer.Argument(metavar="URL", help="The master. By default MINDGRID_URL.", show_default=False)
]
Address = Annotated[
    str | None,
    typer.Option(metavar="IP", help="Which of this PC's addresses; by default the one that leads to URL."),
]
LinkChoice = Annotated[
    str | None,
    typer.Option(
        "--link", metavar="ray|https", help="By default ray where that works; https only dials out."
    ),
]
RayPort = Annotated[
    int | None, typer.Option(metavar="N", help="The first of this PC's ten ports; by default 9760.")
]


def register(app: typer.Typer) -> None:
    app.command()(worker)


def worker(
    url: MasterUrl = None,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="By default this PC's host name.")
    ] = None,
    slots: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Evaluations at once. By default one core stays free, of more than two."
        ),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For this worker's id, logs and jobs' files.")
    ] = None,
    hours: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Work only then: 'Mon-Fri 18:00-08:00; Sat,Sun'.")
    ] = None,
    idle_minutes: Annotated[
        float | None, typer.Option(metavar="N", help="Work only once keyboard and mouse have rested so long.")
    ] = None,
    on_battery: Annotated[
        bool | None, typer.Option("--on-battery/--no-on-battery", help="Work on battery too; by default not.")
    ] = None,
    max_other_cpu: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Stop while other programs use more than this of all cores."),
    ] = None,
    memory_limit_mb: Annotated[
        int | None, typer.Option(metavar="N", help="Memory for all evaluations together.")
    ] = None,
    disk_limit_mb: Annotated[
        int | None, typer.Option(metavar="N", help="Disk for all evaluations together; by default 10000.")
    ] = None,
    low_priority: Annotated[
        bool | None,
        typer.Option(
            "--low-priority/--no-low-priority", help="Evaluate at the lowest priority; the default."
        ),
    ] = None,
    link: LinkChoice = None,
    self_update: Annotated[
        bool | None,
        typer.Option("--self-update/--no-self-update", help="Follow the master's version; the default."),
    ] = None,
    address: Address = None,
    ray_port: RayPort = None,
    log_level: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="debug, info, warning or error.")
    ] = None,
    config: Config = None,
) -> None:
    """Lend this PC to the master at URL, until stopped. The token is read from MINDGRID_TOKEN."""
    flags = dict(locals())  # each parameter is named after its setting
    request = StopRequest()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the agent computes nothing, and each thread takes memory
    from concurrent.futures import ThreadPoolExecutor

    from mindgrid._logs import start_logging
    from mindgrid_worker._agent import update
    from mindgrid_worker._agent.agent import run_worker
    from mindgrid_worker._settings import WorkerSettings

    settings = WorkerSettings.load(**flags)
    start_logging(settings.data_dir / "logs" / "worker.log", settings.log_level)
    stop = threading.Event()
    with ThreadPoolExecutor(1, "agent") as pool:
        agent = pool.submit(run_worker, settings, stop)
        request.wait(as_long_as=lambda: not agent.done())
        stop.set()
    if agent.result() and not request.made:
        update.restart()
