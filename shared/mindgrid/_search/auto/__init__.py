"""The default algorithm."""

from mindgrid._search.auto.algorithm import Auto

__all__ = ["Auto"]
