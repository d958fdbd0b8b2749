"""The tables of release 0.1."""

from alembic import op
from sqlalchemy import Boolean, Column, Float, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    _create_jobs()
    _create_history()
    op.create_table(
        "tokens",
        Column("name", Text, primary_key=True),
        Column("role", Text, nullable=False),
        Column("sha256", Text, nullable=False),
        Column("created", Float, nullable=False),
    )
    op.create_table(
        "studies",
        Column("key", Integer, primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("record", Text, nullable=False),
        Column("spec", LargeBinary, nullable=False),
    )


def _create_jobs() -> None:
    op.create_table(
        "jobs",
        Column("key", Integer, primary_key=True),
        Column("id", Text, unique=True),
        Column("state", Text, nullable=False),
        Column("history", Text, nullable=False),
        Column("history_bytes", Integer, nullable=False),
        Column("output_names", Text, nullable=False),
        Column("status", Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("jobs_by_state", "jobs", ["state"])
    op.create_table(
        "parts",
        Column("job", Integer, primary_key=True),
        Column("name", Text, primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        Column("job", Integer, primary_key=True),
        Column("subpopulation", Integer, primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )


def _create_history() -> None:
    op.create_table(
        "evaluations",
        Column("job", Integer, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("id", Integer, nullable=False),
        Column("elapsed", Float, nullable=False),
        Column("node", Text, nullable=False),
        Column("subpopulation", Integer),
        Column("row", LargeBinary, nullable=False),
        Column("status", Text, nullable=False),
        Column("value", Float),
        Column("seconds", Float, nullable=False),
        Column("outputs", Text),
        Column("error", Text),
        Column("score", Float),
        Column("violation", Float),
        Column("improves_job", Boolean, nullable=False),
        Column("improves_subpopulation", Boolean, nullable=False),
    )
    op.create_table(
        "improvements",
        Column("job", Integer, primary_key=True),
        Column("curve", Integer, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("elapsed", Float, nullable=False),
        Column("value", Float, nullable=False),
        Column("feasible", Boolean, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("improvements_by_time", "improvements", ["job", "curve", "elapsed"])
    op.create_table(
        "leaders",
        Column("job", Integer, primary_key=True),
        Column("violation", Float, primary_key=True),
        Column("score", Float, primary_key=True),
        Column("number", Integer, primary_key=True),
        sqlite_with_rowid=False,
    )
