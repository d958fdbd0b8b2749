"""Black-box optimisation, in this process or on a grid of PCs."""

from importlib import import_module
from typing import TYPE_CHECKING

from mindgrid._errors import JobError, MindgridError

if TYPE_CHECKING:
    from mindgrid._client.client import Client, Job
    from mindgrid._local.least_squares import least_squares
    from mindgrid._local.minimize import minimize
    from mindgrid._local.optimizer import Optimizer
    from mindgrid._local.pareto import pareto

__all__ = ["Client", "Job", "JobError", "MindgridError", "Optimizer", "least_squares", "minimize", "pareto"]

# Loaded on first use, so that `mindgrid --help` and the slots' processes start quickly.
_HOMES = {
    "Client": "mindgrid._client.client",
    "Job": "mindgrid._client.client",
    "Optimizer": "mindgrid._local.optimizer",
    "least_squares": "mindgrid._local.least_squares",
    "minimize": "mindgrid._local.minimize",
    "pareto": "mindgrid._local.pareto",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindgrid' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
