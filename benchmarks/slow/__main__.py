"""python -m benchmarks.slow functions|designs|cost: `auto` at a slow solver's budget."""

import argparse

from benchmarks.slow import cost, designs, functions
from threadpoolctl import threadpool_limits

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("study", choices=["functions", "designs", "cost"])
parser.add_argument("--instances", type=int, nargs="+", default=[1, 2], help="of BBOB")
parser.add_argument("--cases", type=int, nargs="+", help="rows of the functions' table, from 0")
parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="for the designs")
parser.add_argument("--compare", action="store_true", help="run the peers too")
arguments = parser.parse_args()
with threadpool_limits(1):
    if arguments.study == "functions":
        functions.report(arguments.instances, arguments.cases, arguments.compare)
    elif arguments.study == "designs":
        designs.report(arguments.seeds, arguments.compare)
    else:
        cost.report()
