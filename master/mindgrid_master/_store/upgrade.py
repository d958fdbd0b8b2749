"""Bring a store of any earlier release to the present schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from mindgrid._errors import MindgridError
from mindgrid_master._store.schema import REVISION


def upgrade(connection: Connection, path: Path) -> None:
    found = _revision(connection)
    if found == REVISION:
        return
    # Alembic is slow to import, and most starts do not need it.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if found is not None and found not in known:
        raise MindgridError(
            f"{path} was written by a newer release of mindgrid (schema {found}; this release reads up to "
            f"{REVISION}). Upgrade mindgrid, or choose another --data-dir."
        )
    command.upgrade(config, REVISION)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
