"""usage: python -m benchmarks.grid {mixes,plans,quality,cores,simulated,week}..."""

import argparse
import os
from importlib import import_module

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

parser = argparse.ArgumentParser(description="Measure the grid. Real grids need an idle machine.")
parser.add_argument("parts", nargs="+", choices=["mixes", "plans", "quality", "cores", "simulated", "week"])
for part in parser.parse_args().parts:
    import_module(f"benchmarks.grid.{part}").main()
