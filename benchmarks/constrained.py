"""How often, and how soon, `auto` reaches the published optima of constrained design problems.

usage: python -m benchmarks.constrained [--seeds 10] [--budget 40000] [--only NAME ...]

Each problem is run twice: with its constraints on the variables, where a point that breaks one costs
nothing, and with them on the objective's outputs, where every point is paid for.
"""

import argparse
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

import mindgrid

TOLERANCE = 1e-3  # above the published optimum, relative


class Design(NamedTuple):
    model: Callable[..., tuple[float, list[float]]]  # the cost, and limits that are met at or below 0
    bounds: list[tuple[float, float]]
    optimum: float
    integers: tuple[int, ...] = ()
    equalities: int = 0  # so many of the limits, from the first, must be 0


def welded_beam(weld, length, height, width):
    load, span, young, shear = 6000.0, 14.0, 30e6, 12e6
    direct = load / (math.sqrt(2) * weld * length)
    arm = math.hypot(length / 2, (weld + height) / 2)
    inertia = 2 * math.sqrt(2) * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    twisting = load * (span + length / 2) * arm / inertia
    buckling = 4.013 * young * height * width**3 / 6 / span**2
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * shear))
    bar = 0.04811 * height * width * (span + length)
    return 1.10471 * weld**2 * length + bar, [
        math.sqrt(direct**2 + direct * twisting * length / arm + twisting**2) - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        weld - width,
        0.10471 * weld**2 + bar - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    ]


def spring(wire, coil, turns):
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71_785 * wire**4),
        (4 * coil**2 - wire * coil) / (12_566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def speed_reducer(face, module, teeth, length_1, length_2, shaft_1, shaft_2):
    weight = (
        0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * face * (shaft_1**2 + shaft_2**2)
        + 7.4777 * (shaft_1**3 + shaft_2**3)
        + 0.7854 * (length_1 * shaft_1**2 + length_2 * shaft_2**2)
    )
    pitch = module * teeth
    return weight, [
        27 / (face * module * pitch) - 1,
        397.5 / (face * pitch**2) - 1,
        1.93 * length_1**3 / (pitch * shaft_1**4) - 1,
        1.93 * length_2**3 / (pitch * shaft_2**4) - 1,
        math.sqrt((745 * length_1 / pitch) ** 2 + 16.9e6) / (110 * shaft_1**3) - 1,
        math.sqrt((745 * length_2 / pitch) ** 2 + 157.5e6) / (85 * shaft_2**3) - 1,
        pitch / 40 - 1,
        5 * module / face - 1,
        face / (12 * module) - 1,
        (1.5 * shaft_1 + 1.9) / length_1 - 1,
        (1.1 * shaft_2 + 1.9) / length_2 - 1,
    ]


def pressure_vessel(shell_sixteenths, head_sixteenths, radius, length):
    shell, head = shell_sixteenths / 16, head_sixteenths / 16
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return cost + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius, [
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1_296_000 - math.pi * radius**2 * (length + 4 / 3 * radius),
    ]


def hock_schittkowski_71(a, b, c, d):
    return a * d * (a + b + c) + c, [a * a + b * b + c * c + d * d - 40, 25 - a * b * c * d]


def hock_schittkowski_80(a, b, c, d, e):
    return math.exp(a * b * c * d * e), [
        a * a + b * b + c * c + d * d + e * e - 10,
        b * c - 5 * d * e,
        a**3 + b**3 + 1,
    ]


def heat_exchanger(a, b, c, d, e, f, g, h):
    """Hock and Schittkowski's problem 106."""
    return a + b + c, [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83_333.333,
        1250 * (e - d) + b * (d - g),
        1_250_000 - 2500 * e + c * (e - h),
    ]


DESIGNS = {
    "welded-beam": Design(welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852),
    "spring": Design(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 0.0126652),
    "speed-reducer": Design(
        speed_reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        2994.471,
        integers=(2,),
    ),
    "pressure-vessel": Design(pressure_vessel, [(1, 99)] * 2 + [(10, 200)] * 2, 6059.714, integers=(0, 1)),
    "heat-exchanger": Design(heat_exchanger, [(100, 1e4)] + [(1e3, 1e4)] * 2 + [(10, 1e3)] * 5, 7049.248),
    "hs71": Design(hock_schittkowski_71, [(1, 5)] * 4, 17.014017, equalities=1),
    "hs80": Design(hock_schittkowski_80, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.0539498, equalities=3),
}


def solve(design, on_outputs, seed, budget):
    def with_outputs(x):
        cost, limits = design.model(*x.tolist())
        return {"value": cost} | {f"limit{index}": limit for index, limit in enumerate(limits)}

    def limits(x):
        return design.model(*x.tolist())[1]

    equal = np.arange(len(limits(np.mean(design.bounds, axis=1)))) < design.equalities
    if on_outputs:
        constraints = [f"limit{index} {'==' if flag else '<='} 0" for index, flag in enumerate(equal)]
    else:
        constraints = NonlinearConstraint(limits, np.where(equal, 0.0, -np.inf), 0.0)
    return mindgrid.minimize(
        with_outputs,
        design.bounds,
        constraints=constraints,
        integrality=[index in design.integers for index in range(len(design.bounds))],
        target=design.optimum * (1 + TOLERANCE),
        max_evaluations=budget,
        seed=seed,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--budget", type=int, default=40_000)
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    arguments = parser.parse_args()
    print("| Problem | Constraints on | Seeds that reach it | Median evaluations | Most |")
    print("|---|---|---|---|---|")
    for name in arguments.only:
        for place in ("variables", "outputs"):
            seeds = range(1, arguments.seeds + 1)
            results = [solve(DESIGNS[name], place == "outputs", seed, arguments.budget) for seed in seeds]
            reached = sum(result.stop_reason == "target" for result in results)
            counts = [result.nfev for result in results]
            figures = f"{reached} of {len(results)} | {np.median(counts):,.0f} | {max(counts):,}"
            print(f"| {name} | {place} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
