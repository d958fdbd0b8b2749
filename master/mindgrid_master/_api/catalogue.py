"""The algorithms, as the API and the command line list them."""

from typing import Any

from typing_extensions import TypedDict

from mindgrid._search.protocol import Algorithm
from mindgrid._search.registry import algorithms


class AlgorithmView(TypedDict):
    name: str
    summary: str
    options: dict[str, Any]  # a JSON Schema


def algorithm_views() -> list[AlgorithmView]:
    return [algorithm_view(algorithm) for algorithm in algorithms()]


def algorithm_view(algorithm: Algorithm[Any]) -> AlgorithmView:
    options = algorithm.options.model_json_schema()
    return AlgorithmView(name=algorithm.name, summary=algorithm.summary, options=options)
