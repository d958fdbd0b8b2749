"""Tables for the front of a job with several goals, and for a calibration's long series."""

from alembic import op
from sqlalchemy import Column, Float, Integer, LargeBinary

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "front_steps",
        Column("job", Integer, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("elapsed", Float, nullable=False),
        Column("goals", LargeBinary, nullable=False),
    )
    op.create_table(
        "series",
        Column("job", Integer, primary_key=True),
        Column("number", Integer, primary_key=True),
        Column("score", Float, nullable=False),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_index("series_by_score", "series", ["job", "score", "number"])
