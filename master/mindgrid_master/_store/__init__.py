"""The master's durable state: one SQLite file, which only the master writes."""

from mindgrid_master._store.errors import StoreFull, UnknownJob
from mindgrid_master._store.store import Store

__all__ = ["Store", "StoreFull", "UnknownJob"]
