import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from harness import Grid
from mindgrid._errors import MindgridError
from mindgrid_master._store import Store, schema

SAVED = sorted(Path(__file__).with_name("saved").glob("*.db.xz"))


def test_the_migrations_make_the_tables_that_the_code_uses(store):
    with store._database.reading() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []
        # Rows are inserted as tuples, so the order of the columns matters too.
        for table in schema.metadata.tables.values():
            columns = connection.exec_driver_sql(f"PRAGMA table_info({table.name})")
            assert [column.name for column in columns] == table.columns.keys()


def test_the_present_schema_has_a_saved_store():
    assert f"{schema.REVISION}.db.xz" in [file.name for file in SAVED], "run store/save_a_store.py"


@pytest.mark.parametrize("saved", SAVED, ids=lambda file: file.name)
def test_a_saved_store_opens_and_its_jobs_go_on(saved, tmp_path):
    (tmp_path / "master").mkdir()
    (tmp_path / "master" / "mindgrid.db").write_bytes(lzma.decompress(saved.read_bytes()))
    with Grid(tmp_path) as grid:
        jobs = {status["name"]: status for status in grid.get("jobs")["items"]}
        half_done = {name: grid.evaluations(jobs[name]["id"]) for name in ("running", "paused")}
        assert jobs["paused"]["state"] == "paused"
        assert grid.get("scaling")[0]["rows"][0]["speedup"] == 1
        assert "wall" in [token["name"] for token in grid.get("tokens")]

        grid.post(f"jobs/{jobs['paused']['id']}/resume")
        grid.start_worker("pc-2", 4)
        for name, before in half_done.items():
            status, after = grid.wait(jobs[name]["id"]), grid.evaluations(jobs[name]["id"])
            assert status["state"] == "done", status["error"]
            assert 0 < len(before) < len(after) == status["evaluations"] == 200
            assert after[: len(before)] == before
            assert status["best"]["value"] == min(float(r["value"]) for r in after if r["feasible"] == "True")
        for name in jobs.keys() & {"front", "fit", "sweep"}:  # since 0002
            grid.post(f"jobs/{jobs[name]['id']}/resume")
            status, rows = grid.wait(jobs[name]["id"]), grid.evaluations(jobs[name]["id"])
            assert jobs[name]["evaluations"] < len({(r["x0"], r["x1"]) for r in rows}) == len(rows) == 60
            assert status.get("front", {}).get("size", 0) == sum(r.get("on_front") == "True" for r in rows)


def test_a_store_from_a_newer_release_is_refused_and_left_alone(tmp_path):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "mindgrid.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (tmp_path / "mindgrid.db").read_bytes()
    with pytest.raises(MindgridError, match=r"newer release.*9999.*Upgrade"):
        Store(tmp_path)
    assert (tmp_path / "mindgrid.db").read_bytes() == before


def test_an_old_sqlite_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 29, 0))
    with pytest.raises(MindgridError, match=r"needs 3\.30"):
        Store(tmp_path)
