"""The builtin test problems."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mindgrid._arrays import Floats
from mindgrid._errors import JobError
from mindgrid._job.wording import shown, suggestion
from mindgrid._problems.definitions import DEFINITIONS

_NUMBERS_AT_A_TIME = 2**16  # keeps a formula's temporary arrays in the processor's cache
_CEILING = 1e150  # high powers overflow in hundreds of variables, and that is bad rather than failed


class Builtin:
    def __init__(self, name: str, dim: int, shift: int | None) -> None:
        self.name = name
        self.dim = dim
        self._definition = DEFINITIONS[name]
        self.bounds = self._definition.box(dim)
        self.direction = self._definition.direction
        self.has_gradient = self._definition.gradient is not None
        self._shifted_to = None if shift is None else self._place(np.random.default_rng(shift))

    def __call__(self, rows: ArrayLike) -> Floats:
        return np.minimum(self._apply(self._definition.function, rows), _CEILING)

    def with_gradient(self, rows: ArrayLike) -> tuple[Floats, Floats]:
        if self._definition.gradient is None:
            raise JobError(f"the builtin {self.name!r} supplies no gradient; ask for its values only")
        return self(rows), self._apply(self._definition.gradient, rows)

    @property
    def solution(self) -> Floats | None:
        """A row at which the optimum is reached, if one is known."""
        if self._definition.solution is None:
            return None
        return self._anchor if self._shifted_to is None else self._shifted_to

    @cached_property
    def optimum(self) -> float | None:
        if self.solution is None:
            return (self._definition.records or {}).get(self.dim)
        return float(self(self.solution)[0])

    @cached_property
    def _anchor(self) -> Floats:
        """The point of the plain formula that a shift moves."""
        return (self._definition.solution or np.zeros)(self.dim)

    def _place(self, rng: np.random.Generator) -> Floats:
        # A cluster is not a point: all of it must still fit in the box.
        margin = 0.4 if self._definition.solution is None else 0.1
        low, high = self.bounds.T
        place: Floats = low + (high - low) * rng.uniform(margin, 1 - margin, self.dim)
        return place

    def _unshift(self, rows: Floats) -> Floats:
        if self._shifted_to is None:
            return rows
        moved = rows - self._shifted_to + self._anchor
        if self._definition.confined:
            # Mirrored at the walls, so that nothing better than the optimum comes into the box.
            low, high = self.bounds.T
            moved = np.where(moved < low, 2 * low - moved, np.where(moved > high, 2 * high - moved, moved))
        return moved

    def _apply(self, function: Callable[[Floats], Floats], rows: ArrayLike) -> Floats:
        table = np.atleast_2d(np.asarray(rows, dtype=np.float64))
        step = max(1, _NUMBERS_AT_A_TIME // self.dim ** (2 if self._definition.pairwise else 1))
        with np.errstate(over="ignore", under="ignore"):
            parts = [function(self._unshift(table[at : at + step])) for at in range(0, len(table) or 1, step)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@lru_cache(maxsize=64)
def builtin(name: str, dim: int | None = None, shift: int | None = None) -> Builtin:
    """`shift` is a seed that moves the optimum to a random place inside the box."""
    if name not in DEFINITIONS:
        raise JobError(f"there is no builtin {shown(name)}; {suggestion(name, DEFINITIONS)}")
    definition = DEFINITIONS[name]
    if dim is None:
        dim = definition.default_dim
    if dim not in definition.dims:
        raise JobError(f"the builtin {name!r} cannot have dim {dim}; use {_in_words(definition.dims)}")
    if shift is not None and shift < 0:
        raise JobError(f"shift is {shift}, but it is a seed; use a whole number from 0 up")
    return Builtin(name, dim, shift)


def catalogue() -> list[dict[str, Any]]:
    """Strict JSON. The box and the optimum are those of the default `dim`."""
    return [_entry(builtin(name)) for name in DEFINITIONS]


def _entry(problem: Builtin) -> dict[str, Any]:
    definition = DEFINITIONS[problem.name]
    sides = dict.fromkeys(f"[{low:.4g}, {high:.4g}]" for low, high in problem.bounds)
    return {
        "name": problem.name,
        "summary": definition.summary,
        "direction": problem.direction,
        "dims": _in_words(definition.dims),
        "dim": problem.dim,
        "box": " x ".join(sides),
        "optimum": problem.optimum,
        "gradient": problem.has_gradient,
    }


def _in_words(dims: range) -> str:
    steps = f" in steps of {dims.step}" if dims.step > 1 else ""
    return f"{dims[0]} to {dims[-1]}{steps}"
