"""Efficiency on offices of mixed speed, and how true the reported speedup is."""

from .office import Office, workers

OFFICES = {
    "8 x 1 slot: 4 of speed 1, 2 of 0.5, 2 of 0.25": (
        [(1, 1)] * 4 + [(0.5, 1)] * 2 + [(0.25, 1)] * 2,
        0.2,
        5,
    ),
    "4 slots at 1, 4 at 0.6, 2 at 0.3, 6 at 0.15": ([(1, 4), (0.6, 4), (0.3, 2), (0.15, 6)], 0.1, 8),
    "1 slot at 1, 5 PCs of 8 slots at 0.4": ([(1, 1)] + [(0.4, 8)] * 5, 0.2, 4),
}


def main():
    print("| PCs | Evaluation | Ideal | Timed | Efficiency | Reported |\n|---|---|---|---|---|---|")
    for name, (pcs, seconds, slow_factor) in OFFICES.items():
        office = Office(pcs)
        with workers(office.slots) as grid:
            speedup, ideal, status = office.time(grid, seconds, slow_factor, duration=60)
        print(
            f"| {name} | {seconds} s, slow ones x {slow_factor} | {ideal:.2f} | {speedup:.2f} "
            f"| {speedup / ideal:.0%} | {status['speedup']['achieved']:.2f} |",
            flush=True,
        )
