"""The quasi-Newton updates that all of `auto`'s descents share."""

import math

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._search.checkpointed import Checkpointed


def self_scaling_bfgs(hessian: Floats, move: Floats, change: Floats) -> Floats:
    """BFGS soon corrects a curvature that is too low, but not one that is too high, so that is scaled."""
    modelled, measured = float(move @ hessian @ move), float(move @ change)
    if not (modelled > 0 and measured > 0):
        return hessian
    return _bfgs(hessian, move, change, kept=min(1.0, measured / modelled))


def damped_bfgs(hessian: Floats, move: Floats, change: Floats) -> Floats:
    """With Powell's damping, for a function that need not be convex."""
    expected = hessian @ move
    modelled, measured = float(move @ expected), float(move @ change)
    if not modelled > 0:
        return hessian
    if measured < 0.2 * modelled:
        share = 0.8 * modelled / (modelled - measured)
        change = share * change + (1 - share) * expected
    return _bfgs(hessian, move, change, kept=1.0)


def _bfgs(hessian: Floats, move: Floats, change: Floats, kept: float) -> Floats:
    expected = hessian @ move
    updated = kept * (hessian - np.outer(expected, expected / (move @ expected)))
    updated += np.outer(change, change / (move @ change))
    return updated if np.isfinite(updated).all() else hessian


class RecentPairs(Checkpointed):
    """L-BFGS in Byrd, Nocedal and Schnabel's compact form: a few matrix products, and no loop."""

    def __init__(self, dim: int, pairs: int) -> None:
        self.moves, self.changes = np.zeros((pairs, dim)), np.zeros((pairs, dim))  # a ring
        self.products = np.zeros(pairs)
        self.inverse = np.zeros((pairs, pairs))  # of moves @ changes.T, taken as triangular by age
        self.scale = 0.0
        self.count = 0

    def learn(self, move: Floats, change: Floats) -> None:
        product, size = float(move @ change), float(change @ change)
        if not (product > 0 and 0 < size < math.inf):
            self.scale *= 2  # the slope did not ease, so longer steps are safe
            return
        slot = self.count % len(self.products)
        self.inverse[slot] = 0.0
        self.inverse[:, slot] = self.inverse @ (self.moves @ change) / -product
        self.inverse[slot, slot] = 1 / product
        self.moves[slot], self.changes[slot], self.products[slot] = move, change, product
        self.scale, self.count = product / size, self.count + 1

    def newton_step(self, gradient: Floats, free: Floats) -> Floats:
        shares = self.inverse @ (self.moves @ gradient)
        core = self.scale * (gradient - shares @ self.changes)
        product: Floats = core + (self.products * shares - self.changes @ core) @ self.inverse @ self.moves
        return product * -free
