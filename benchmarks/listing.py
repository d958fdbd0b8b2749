"""Reading outputs from a huge listing: python -m benchmarks.listing [--megabytes 2000]"""

import argparse
import tempfile
import threading
import time
from pathlib import Path

import psutil

from mindgrid_worker._slots.child.reading import Rule, read_outputs

LOG = " increment    17  iteration  3  largest residual force=  1.234567E-03 in node 4711\n" * 12_000
ROWS = 100_000
RULES = {
    "mass": Rule("run.lst", after="Total mass"),
    "gain": Rule("run.lst", pattern=r"gain\s*=\s*(\S+)"),
    "stress": Rule("run.lst", after="stresses", column=2),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=2000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "run.lst").open("w") as file:
            file.write(" Total mass = 12.5\n gain = 0.9\n")
            file.writelines(LOG for _ in range(options.megabytes * 10**6 // len(LOG)))
            file.writelines([" stresses\n", *(f"{row:8d} {row / 7:.6E}\n" for row in range(ROWS))])
        done, sizes, began = threading.Event(), [psutil.Process().memory_info().rss], time.process_time()

        def watch():
            while not done.wait(0.05):
                sizes.append(psutil.Process().memory_info().rss)

        threading.Thread(target=watch, daemon=True).start()
        outputs = read_outputs(RULES, Path(folder), Path(), {})
        done.set()
    print(outputs["mass"], outputs["gain"], len(outputs["stress"]))
    print(
        f"{time.process_time() - began:.1f} s of CPU; memory grew by {(max(sizes) - sizes[0]) / 1e6:.0f} MB"
    )


if __name__ == "__main__":
    main()
