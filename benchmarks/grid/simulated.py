"""The real scheduler and search on up to 1,000 simulated PCs that come and go."""

import numpy as np
from tests.master.scheduler.simulation import World

SECONDS, DURATION, SLOTS = 10.0, 400, 2
MEAN_STAY, MEAN_ABSENCE = 1800.0, 120.0


def rastrigin(row):
    z = row - 1.3 + 0.3 * row[::-1]
    return (z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum()


def come_and_go(world, rng, name, speed):
    def leave():
        world.switch_off(name)
        world.after(10 + rng.exponential(MEAN_ABSENCE), lambda: come_and_go(world, rng, name, speed))

    world.join(name, SLOTS, speed)
    world.after(rng.exponential(MEAN_STAY), leave)


def simulate(pcs):
    rng = np.random.default_rng(1)
    world = World(latency=lambda: 0.001 + rng.exponential(0.001))
    speeds = rng.uniform(0.25, 1, pcs)
    for index, speed in enumerate(speeds):
        come_and_go(world, rng, f"pc-{index}", speed)
    budget = int(DURATION * SLOTS * speeds.sum() / SECONDS)
    job = {"bounds": [[-5, 5]] * 20, "max_evaluations": budget}
    status = world.finish(world.submit(job, rastrigin, lambda row: SECONDS * (3 if row[0] > 4.5 else 1)))
    elapsed = status["elapsed_seconds"]
    return (
        f"| {pcs} | {budget} | {status['speedup']['achieved']:.0f} | {status['speedup']['efficiency']:.0%} "
        f"| {world.messages / elapsed:.0f} | {world.master_seconds / elapsed:.1%} "
        f"| {max(world.host_seconds.values()) / elapsed:.1%} |"
    )


def main():
    print("Simulated. Loads are CPU time that was really spent, over simulated time.\n")
    print(
        "| PCs | Evaluations | Speedup | Efficiency | Messages a second | Scheduler's load | Busiest search |"
    )
    print("|---|---|---|---|---|---|---|")
    for pcs in (10, 100, 1000):
        print(simulate(pcs), flush=True)
