"""Commands for whoever runs the master: tokens and backups."""

import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mindgrid_master._cli.connection import Url, connect
from mindgrid_worker._cli.output import AsJson, Config, print_json, say, show_table, warn

Name = Annotated[str, typer.Argument(metavar="NAME", help="Whose token it is.")]
DataDir = Annotated[Path | None, typer.Option(metavar="DIR", help="The data folder of a master on this PC.")]


class Role(StrEnum):
    ADMIN = "admin"
    SUBMIT = "submit"
    VIEW = "view"
    WORKER = "worker"
    DIAL_OUT = "dial-out"


def register(app: typer.Typer) -> None:
    tokens = typer.Typer(no_args_is_help=True, help="Make, list and revoke tokens.", rich_markup_mode=None)
    tokens.command("create")(create_token)
    tokens.command("list")(list_tokens)
    tokens.command("revoke")(revoke_token)
    tokens.command("rotate-ray-secret")(rotate_ray_secret)
    app.add_typer(tokens, name="token")
    app.command()(backup)


def create_token(
    name: Name,
    role: Annotated[Role, typer.Option(help="What its holder may do.")],
    as_json: AsJson = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Make a token and print it, this once."""
    made = connect(url, data_dir).post("tokens", {"name": name, "role": role.value})
    print_json(made) if as_json else say(made["token"])
    warn(f"Give this {role.value} token to {name}, for MINDGRID_TOKEN. It cannot be shown again.")


def list_tokens(as_json: AsJson = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the tokens' names and roles."""
    tokens = connect(url, data_dir).get("tokens")
    rows = [(token["name"], token["role"], _day(token["created"])) for token in tokens]
    print_json(tokens) if as_json else show_table(["Name", "Role", "Made"], rows)


def revoke_token(name: Name, url: Url = None, data_dir: DataDir = None) -> None:
    """Refuse a token from now on."""
    from mindgrid._client.connection import segment

    connect(url, data_dir).delete(f"tokens/{segment(name)}")
    renewed = (
        f" The new one is in {name}.token, in the master's data folder."
        if name in ("admin", "worker", "dial-out")
        else ""
    )
    warn(f"Revoked {name}.{renewed}")


def rotate_ray_secret(url: Url = None, data_dir: DataDir = None) -> None:
    """Restart Ray with a new secret. Workers rejoin by themselves."""
    connect(url, data_dir).post("tokens/rotate-ray-secret")
    warn("Ray is restarting with a new secret.")


def backup(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.")],
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Copy the master's data, also while it runs."""
    from mindgrid_master._settings import MasterSettings
    from mindgrid_master._store.backup import back_up

    back_up(MasterSettings.load(config, data_dir=data_dir).data_dir, folder.absolute())
    say(f"Backed up to {folder}. To restore, start a master with a copy of it as --data-dir.")


def _day(created: float | None) -> str | None:
    return None if created is None else time.strftime("%Y-%m-%d", time.localtime(created))
