"""How long the dashboard takes to open a large job: python -m benchmarks.dashboard"""

import argparse
import statistics
import tempfile
import time

from tests.harness import Grid
from tests.master.dashboard.chromium import ALL_CHARTS_DRAWN, running_chromium


def seconds_to_open(browser, link):
    """From an empty cache until the figures show, and until the last chart is drawn."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        time.sleep(2)  # Chromium is busy with its new window
        start = time.perf_counter()
        page.goto(link, wait_until="commit")
        page.wait_for_function("() => document.querySelector('.stat')")
        figures = time.perf_counter() - start
        page.wait_for_function(ALL_CHARTS_DRAWN)
        return figures, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    # Rosenbrock's valley gives thousands of improvements, and so long curves.
    job = {
        "objective": {"builtin": "rosenbrock", "dim": 32},
        "max_evaluations": options.evaluations,
        "seed": 1,
    }

    with tempfile.TemporaryDirectory() as folder, Grid(folder, {"pc-1": 1, "pc-2": 1}) as grid:
        status = grid.run(job, seconds=3600)
        detail = grid.http.get(f"jobs/{status['id']}/detail")
        link = f"{grid.url}/#token={grid.token}&job={status['id']}"
        with running_chromium() as browser:
            timings = [seconds_to_open(browser, link) for _ in range(options.repeats)]

    steps = sum(len(curve["points"]) for curve in detail.json()["convergence"])
    print(f"{status['evaluations']:,} evaluations, {steps:,} steps, {len(detail.content) // 1000} kB")
    for name, seconds in zip(("figures", "all charts"), zip(*timings, strict=True), strict=True):
        print(f"{name}: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()
