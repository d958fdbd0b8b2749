"""Runs a solver as a slow simulation would: several runs at once, which end out of order."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

import mindgrid


def keep_busy(optimizer: mindgrid.Optimizer, function: Callable[[Any], Any], at_once: int, seed: int) -> None:
    """A run takes from half to one and a half units of a simulated clock."""
    rng, now, running = np.random.default_rng(seed), 0.0, []
    while True:
        while len(running) < at_once and (trial := optimizer.ask()):
            heapq.heappush(running, (now + rng.uniform(0.5, 1.5), trial.number, trial))
        if not running:
            return
        now, _, trial = heapq.heappop(running)
        optimizer.tell(trial, function(trial.x))


def digits_gained(error: float, by_chance: float, most: float) -> float:
    return float(np.clip(np.log10(by_chance) - np.log10(max(error, 1e-12)), -1, most))
