"""The tables as they are now. Any change here needs a new revision in migrations/versions."""

from sqlalchemy import Boolean, Column, Float, Index, Integer, LargeBinary, MetaData, Table, Text

REVISION = "0002"
WHOLE_JOB = -1  # the curve in `improvements` that belongs to no one subpopulation

metadata = MetaData()

jobs = Table(
    "jobs",
    metadata,
    Column("key", Integer, primary_key=True),  # what the other tables call `job`
    Column("id", Text, unique=True),  # null once deleted, until the job's rows have been swept away
    Column("state", Text, nullable=False),
    Column("history", Text, nullable=False),
    Column("history_bytes", Integer, nullable=False),
    Column("output_names", Text, nullable=False),
    Column("status", Text, nullable=False),
    Index("jobs_by_state", "state"),
    sqlite_autoincrement=True,
)

# Apart from `jobs`, because SQLite rewrites a whole row to change one column.
parts = Table(
    "parts",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("subpopulation", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

evaluations = Table(
    "evaluations",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("id", Integer, nullable=False),
    Column("elapsed", Float, nullable=False),
    Column("node", Text, nullable=False),
    Column("subpopulation", Integer),
    Column("row", LargeBinary, nullable=False),  # little-endian float64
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

# The two tables below repeat a little of `evaluations`, so that no page has to read all of it.
improvements = Table(
    "improvements",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("curve", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("elapsed", Float, nullable=False),
    Column("value", Float, nullable=False),
    Column("feasible", Boolean, nullable=False),
    Index("improvements_by_time", "job", "curve", "elapsed"),
    sqlite_with_rowid=False,
)

leaders = Table(
    "leaders",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("violation", Float, primary_key=True),
    Column("score", Float, primary_key=True),
    Column("number", Integer, primary_key=True),
    sqlite_with_rowid=False,
)

# The goals of the evaluations that joined a job's front, after the row before and up to `number`.
front_steps = Table(
    "front_steps",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("elapsed", Float, nullable=False),
    Column("goals", LargeBinary, nullable=False),  # little-endian float64, each to be minimised
)

# A calibration's long series. In `evaluations` they are only described.
series = Table(
    "series",
    metadata,
    Column("job", Integer, primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("score", Float, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Index("series_by_score", "job", "score", "number"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("created", Float, nullable=False),
)

studies = Table(
    "studies",
    metadata,
    Column("key", Integer, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("record", Text, nullable=False),
    Column("spec", LargeBinary, nullable=False),
)
