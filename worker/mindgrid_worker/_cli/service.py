"""`mindgrid service`: starting a worker or the master whenever this user logs in."""

import pkgutil
from enum import StrEnum
from typing import Annotated, Any

import typer

from mindgrid._errors import JobError
from mindgrid_worker._cli.output import say


class Role(StrEnum):
    worker = "worker"
    master = "master"


_SETTINGS = {
    Role.worker: "mindgrid_worker._settings:WorkerSettings",
    Role.master: "mindgrid_master._settings:MasterSettings",
}
RoleArgument = Annotated[Role, typer.Argument(metavar="worker|master")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Start a worker or the master at every login.", no_args_is_help=True)
    group.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(install)
    group.command()(uninstall)
    app.add_typer(group, name="service")


def install(
    context: typer.Context,
    role: RoleArgument,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be done.")] = False,
) -> None:
    """Install and start it. The arguments of `mindgrid worker` or `mindgrid master` follow the role."""
    from mindgrid._folders import service_settings_file
    from mindgrid_worker._service.install import Service

    settings = _settings(context, role)
    service = Service(role.value)
    if dry_run:
        say(service.describe())
        return
    service.install(settings)
    say(f"The {role} is started, and will start at every login.")
    say(f"Settings:  {service_settings_file(role.value)}\nData:      {settings['data_dir']}")
    if advice := service.manager.advice:
        say(advice)


def uninstall(role: RoleArgument) -> None:
    """Stop it, and remove the service and its settings. Its data folder stays."""
    from mindgrid_worker._service.install import Service

    Service(role.value).uninstall()
    say(f"The {role} is stopped, and will not start again.")


def _settings(context: typer.Context, role: Role) -> dict[str, Any]:
    """What the role's own command would use here and now, since a service inherits none of this shell."""
    commands: Any = context.find_root().command
    if role not in commands.commands:
        raise JobError("This PC has only the worker. Install the whole of mindgrid to run a master here.")
    flags = commands.commands[role].make_context(f"mindgrid {role}", list(context.args)).params
    settings = pkgutil.resolve_name(_SETTINGS[role]).load(**flags)
    given: dict[str, Any] = settings.model_dump(
        mode="json", include={*settings.model_fields_set, "data_dir"}, exclude_none=True
    )
    if role is Role.master:
        return {"print_tokens": False} | given  # its output goes to a journal
    if "url" not in given:
        raise JobError("Give the master's address: mindgrid service install worker URL")
    if "token" not in given:
        raise JobError("Set MINDGRID_TOKEN to the token in the line that the master printed.")
    return given
