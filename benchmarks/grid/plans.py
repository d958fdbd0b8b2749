"""The paper's static plan beside equal shares, the corrected plan and `auto`."""

from .office import Office, workers

PLANS = {
    "`m3mec-p`, equal shares": {"algorithm": "m3mec-p", "options": {"balance": "equal"}},
    "`m3mec-p`, the paper's static plan": {"algorithm": "m3mec-p", "options": {"balance": "static"}},
    "`m3mec-p`, corrected as it runs": {"algorithm": "m3mec-p"},
    "`auto`": {},
}


def main():
    office = Office([(1, 1), (1, 1), (0.5, 1), (0.25, 1)])
    print("| Plan | Seconds | Speedup | Efficiency | Best value |\n|---|---|---|---|---|")
    with workers(office.slots) as grid:
        for name, job in PLANS.items():
            speedup, ideal, status = office.time(grid, seconds=0.04, slow_factor=5, duration=25, **job)
            print(
                f"| {name} | {status['elapsed_seconds']:.0f} | {speedup:.2f} | {speedup / ideal:.0%} "
                f"| {status['best']['value']:.3g} |",
                flush=True,
            )
