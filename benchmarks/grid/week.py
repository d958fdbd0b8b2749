"""A simulated week of an office: how much of the solver's time gives no evaluation."""

import numpy as np
from tests.master.scheduler.simulation import World

from .simulated import rastrigin

HOUR, DAY = 3600.0, 86_400.0
PCS, SLOTS, DAYS = 30, 2, 7
SWITCHED_OFF = 0.3  # the chance of that for each PC on each working evening


def plan_a_working_day(world, rng, name, speed, day):
    """The owner is at the desk for 40 minutes at a time on average, and away for 20, from about 8 to 17."""
    when, leaves = day * DAY + rng.normal(8, 0.5) * HOUR, day * DAY + rng.normal(17, 0.5) * HOUR
    world.after(when - 60, lambda: world.pcs[name].alive or world.join(name, SLOTS, speed))
    while when < leaves:
        world.after(when, lambda: world.pcs[name].owner_says("in use"))
        when = min(leaves, when + rng.exponential(40 * 60))
        world.after(when, lambda: world.pcs[name].owner_says(None))
        when += rng.exponential(20 * 60)
    if rng.random() < SWITCHED_OFF:
        world.after(leaves + 1, lambda: world.switch_off(name))


def simulate(seed):
    rng, durations = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    world = World(tick=60.0)
    for index, speed in enumerate(rng.uniform(0.5, 1, PCS)):
        world.join(f"pc-{index}", SLOTS, speed)
        for day in range(5):
            plan_a_working_day(world, rng, f"pc-{index}", speed, day)
    for day in range(DAYS):
        world.after(day * DAY + 3 * HOUR, lambda: world.restart_master(rejoining_seconds=30))
    job = {"bounds": [[-5, 5]] * 10, "max_evaluations": 20_000, "seed": seed}
    stored = world.stored[world.submit(job, rastrigin, lambda row: HOUR * durations.uniform(0.8, 1.2))]
    world.run(lambda: world.now >= DAYS * DAY, 2 * DAYS * DAY)
    # Runs that are unfinished at the end of the week are in neither sum.
    useful = sum(each.outcome.seconds for each in stored.evaluations)
    return f"| {seed} | {len(stored.evaluations)} | {1 - useful / stored.solver_seconds:.1%} |"


def main():
    print("Simulated.\n\n| Seed | Evaluations | Solver time wasted |\n|---|---|---|")
    for seed in (1, 2, 3):
        print(simulate(seed), flush=True)
