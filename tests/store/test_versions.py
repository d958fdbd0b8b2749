import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from mindgrid._errors import MindgridError
from mindgrid_master._store import Store, schema


def test_the_migrations_make_the_tables_that_the_code_uses(store):
    with store._database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []
        # Rows are inserted as tuples, so the order of the columns matters too.
        for table in schema.metadata.tables.values():
            columns = connection.exec_driver_sql(f"PRAGMA table_info({table.name})")
            assert [column.name for column in columns] == table.columns.keys()


def test_a_store_from_a_newer_release_is_refused_and_left_alone(tmp_path):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "mindgrid.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (tmp_path / "mindgrid.db").read_bytes()
    with pytest.raises(MindgridError, match=r"newer release.*9999.*Upgrade"):
        Store(tmp_path)
    assert (tmp_path / "mindgrid.db").read_bytes() == before
