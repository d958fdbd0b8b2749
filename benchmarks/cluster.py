"""How soon `auto` finds the lowest known energy of a Lennard-Jones cluster, given as a plain function.

usage: python -m benchmarks.cluster [--atoms 38] [--seeds 5] [--first-seed 1] [--budget 1000000]
"""

import argparse
import time

import numpy as np

import mindgrid

LOWEST_KNOWN = {13: -44.326, 26: -108.315, 31: -133.586, 38: -173.928, 55: -279.248}  # rounded up
HALF_WIDTH = 3.0


def energy_and_gradient(x):
    """Each pair at distance r has the energy 4 (r^-12 - r^-6)."""
    atoms = x.reshape(-1, 3)
    products = atoms @ atoms.T
    squares = products.diagonal()
    inverse = 1 / np.maximum(squares[:, None] + squares - 2 * products, 1e-12)
    np.fill_diagonal(inverse, 0.0)
    sixth = inverse * inverse * inverse
    pull = inverse * sixth * (24 - 48 * sixth)
    return 2 * np.vdot(sixth, sixth - 1), (pull.sum(axis=1)[:, None] * atoms - pull @ atoms).ravel()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--atoms", type=int, choices=LOWEST_KNOWN, default=38)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--budget", type=int, default=1_000_000)
    arguments = parser.parse_args()
    counts = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        started = time.process_time()
        result = mindgrid.minimize(
            energy_and_gradient,
            [(-HALF_WIDTH, HALF_WIDTH)] * (3 * arguments.atoms),
            jac=True,
            target=LOWEST_KNOWN[arguments.atoms],
            max_evaluations=arguments.budget,
            seed=seed,
        )
        seconds = time.process_time() - started
        print(f"seed {seed}: {result.fun:.4f} after {result.nfev:,} evaluations, {seconds:.0f} s", flush=True)
        counts.append(result.nfev if result.stop_reason == "target" else np.inf)
    print(
        f"{np.isfinite(counts).sum()} of {len(counts)} reach it; median {np.median(counts):,.0f} evaluations"
    )


if __name__ == "__main__":
    main()
