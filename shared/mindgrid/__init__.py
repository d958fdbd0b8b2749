"""Black-box optimisation, in this process or on a grid of PCs."""

from importlib import import_module
from typing import TYPE_CHECKING

from mindgrid._errors import JobError, MindgridError

if TYPE_CHECKING:
    from mindgrid._client.client import Client, Job
    from mindgrid._local.minimize import minimize

__all__ = ["Client", "Job", "JobError", "MindgridError", "minimize"]

# Loaded on first use, so that `mindgrid --help` and the slots' processes start quickly.
_HOMES = {
    "Client": "mindgrid._client.client",
    "Job": "mindgrid._client.client",
    "minimize": "mindgrid._local.minimize",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindgrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
