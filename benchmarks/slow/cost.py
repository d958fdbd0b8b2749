"""The CPU time and memory of a proposal, in 20 variables with 1,000 results."""

import time

import numpy as np
import psutil

import mindgrid

DIM, KNOWN, TIMED = 20, 1000, 40


def report() -> None:
    print("| Constraints | Mean s | Longest s | MB |")
    for count in (0, 10):
        rng = np.random.default_rng(0)
        slopes = rng.normal(size=(count, DIM))
        rules = [f"g{index} <= 1" for index in range(count)]
        points = rng.uniform(-5, 5, (KNOWN, DIM))
        optimizer = mindgrid.Optimizer(
            [(-5, 5)] * DIM, x0=points, constraints=rules, max_evaluations=1500, seed=1
        )
        seconds = []
        while len(seconds) < TIMED:
            started = time.process_time()
            trial = optimizer.ask()
            if trial.number > KNOWN + 2 * DIM:
                seconds.append(time.process_time() - started)
            limits = {f"g{index}": limit for index, limit in enumerate(slopes @ np.sin(trial.x / 3))}
            optimizer.tell(trial, {"value": (np.cumsum(trial.x - 1) ** 2).sum(), **limits})
        megabytes = psutil.Process().memory_info().rss / 1e6
        print(f"| {count} | {np.mean(seconds):.3f} | {max(seconds):.3f} | {megabytes:.0f} |", flush=True)
