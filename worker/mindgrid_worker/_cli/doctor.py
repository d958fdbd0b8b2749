"""`mindgrid doctor`."""

import typer

from mindgrid_worker._cli.output import FAILED, AsJson, Config, print_json, say
from mindgrid_worker._cli.worker import Address, LinkChoice, MasterUrl, RayPort


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    url: MasterUrl = None,
    link: LinkChoice = None,
    address: Address = None,
    ray_port: RayPort = None,
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Find out how this PC would join the master at URL, or what keeps it from that."""
    from mindgrid_worker._agent.doctor import examine
    from mindgrid_worker._settings import WorkerSettings

    checks = list(
        examine(WorkerSettings.load(config, url=url, link=link, address=address, ray_port=ray_port))
    )
    if as_json:
        print_json([check._asdict() for check in checks])
    else:
        for check in checks:
            say(f"{'ok' if check.ok else 'FAILED':8}{check.name:10}{check.detail}")
    if not all(check.ok for check in checks):
        raise typer.Exit(FAILED)
