"""Algorithms by name: our own, and those that other packages offer."""

import logging
from functools import cache
from typing import Any

from mindgrid._errors import JobError
from mindgrid._search.extensions import Extensions
from mindgrid._search.protocol import Algorithm

_ALGORITHMS = Extensions(
    "algorithm",
    {
        "auto": "mindgrid._search.auto:Auto",
        "m3mec-p": "mindgrid._search.papers.m3mec:M3mecP",
        "mm-smec": "mindgrid._search.papers.smec:MultiMemeticSmec",
        "smec": "mindgrid._search.papers.smec:Smec",
        "mepsi": "mindgrid._search.papers.mepsi:Mepsi",
        "hpsi": "mindgrid._search.papers.pso:Hpsi",
        "pso": "mindgrid._search.papers.pso:Pso",
        "csa": "mindgrid._search.papers.csa:Csa",
        "sfl": "mindgrid._search.papers.sfl:Sfl",
        "hybrid-ga": "mindgrid._search.papers.hybrid_ga:HybridGa",
        "sweep": "mindgrid._search.sweep:Sweep",
    },
)


@cache
def algorithm_named(name: str) -> Algorithm[Any]:
    kind = _ALGORITHMS.load(name)
    if not (isinstance(kind, type) and issubclass(kind, Algorithm) and getattr(kind, "name", None) == name):
        raise JobError(
            f"the plugin for algorithm {name!r} points at {kind!r}; "
            f"point it at a subclass of mindgrid.plugins.Algorithm with name = {name!r}"
        )
    algorithm: Algorithm[Any] = kind()
    return algorithm


def algorithms() -> list[Algorithm[Any]]:
    """All that can be used here. A broken plugin is left out, and says why when a job names it."""
    usable = []
    for name in _ALGORITHMS.names():
        try:
            usable.append(algorithm_named(name))
        except JobError as error:
            logging.getLogger(__name__).warning("%s", error)
    return usable
