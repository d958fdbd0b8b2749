"""python -m benchmarks.peers [peers|models|parts|widths]: prints Markdown tables; `peers` draws curves."""

import argparse
from pathlib import Path

import numpy as np
from benchmarks.papers.runs import table
from benchmarks.peers.clock import auto_on
from benchmarks.peers.solvers import MODELLING_PEERS, PEERS, auto
from benchmarks.peers.suite import FUNCTIONS, Suite
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

BUDGETS = (100, 1000)  # for each variable
AUTO = "mindgrid, auto"
SOLVERS = {AUTO: auto(), **PEERS}
CLEAR_LOSS = 0.1
WITHOUT = {
    "line search": auto(priors={"lines": 0}),
    "descent, refinement and multistart": auto(priors={"descent": 0, "refinement": 0, "multistart": 0}),
    "surrogate": auto(surrogate=False),
    "multistart, scouts and mutation": auto(priors={"multistart": 0, "scouts": 0, "mutation": 0}),
}
GRIDS = {
    "8 equal PCs, 11 points out": auto_on([1.0] * 8, 11),
    "8 PCs of speeds 1 to 1/4, 11 points out": auto_on([1, 1, 1, 1, 0.5, 0.5, 0.25, 0.25], 11),
    "64 equal PCs, 80 points out": auto_on([1.0] * 64, 80),
}


def peers(suite: Suite, dims: list[int]) -> str:
    rows = [
        [name]
        + [" / ".join(f"{suite.shares(name, solver, dim, n).mean():.3f}" for dim in dims) for n in BUDGETS]
        for name, solver in SOLVERS.items()
    ]
    header = [" / ".join(map(str, dims)) + " variables", *(f"{n} x D" for n in BUDGETS)]
    losses = [loss for n in BUDGETS for dim in dims for loss in _losses(suite, dim, n)]
    return table(header, rows) + "\n\n" + table(["Function", "D", "Budget", "auto", "Best peer"], losses)


def models(suite: Suite, dims: list[int]) -> str:
    rows = [
        [name, *(f"{suite.shares(name, solver, dim, BUDGETS[0]).mean():.3f}" for dim in dims)]
        for name, solver in {AUTO: SOLVERS[AUTO], **MODELLING_PEERS}.items()
    ]
    return table([f"{BUDGETS[0]} x D", *(f"{dim} variables" for dim in dims)], rows)


def _losses(suite: Suite, dim: int, per_dim: int) -> list[list[object]]:
    means = {name: suite.shares(name, solver, dim, per_dim).mean(axis=1) for name, solver in SOLVERS.items()}
    rows: list[list[object]] = []
    for index, function in enumerate(FUNCTIONS):
        ours, (theirs, peer) = means[AUTO][index], max((means[name][index], name) for name in PEERS)
        if theirs - ours > CLEAR_LOSS:
            rows.append([f"f{function}", dim, f"{per_dim} x D", f"{ours:.2f}", f"{theirs:.2f} ({peer})"])
    return rows


def draw(suite: Suite, dims: list[int], path: Path) -> None:
    figure = Figure(figsize=(3.6 * len(dims), 3.4), layout="constrained")
    panels = figure.subplots(1, len(dims), sharey=True, squeeze=False)[0]
    moments = np.geomspace(1, BUDGETS[-1], 100)
    for panel, dim in zip(panels, dims, strict=True):
        for name, solver in SOLVERS.items():
            hits = suite.hits(name, solver, dim, BUDGETS[-1]).ravel() / dim
            shares = (hits[:, None] <= moments).mean(axis=0)
            panel.semilogx(moments, shares, label=name, linewidth=2.5 if name == AUTO else 1.2)
        panel.set(title=f"{dim} variables", xlabel="evaluations for each variable", ylim=(0, 1))
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("share of targets reached")
    panels[0].legend(fontsize=8)
    figure.savefig(path, dpi=100)


def parts(suite: Suite, dims: list[int]) -> str:
    def change(name: str, dim: int, per_dim: int) -> str:
        whole = suite.shares(AUTO, SOLVERS[AUTO], dim, per_dim)
        changes = suite.shares(f"without {name}", WITHOUT[name], dim, per_dim) - whole
        error = np.sqrt(changes.var(axis=1, ddof=1).mean() / changes.size)
        return f"{changes.mean():+.3f} ± {error:.3f}"

    cases = [(dim, per_dim) for dim in dims for per_dim in BUDGETS]
    header = ["Left out", *(f"{dim}-D, {per_dim} x D" for dim, per_dim in cases)]
    return table(header, ([name, *(change(name, *case) for case in cases)] for name in WITHOUT))


def widths(suite: Suite, dims: list[int]) -> str:
    rows = []
    for dim in dims:
        alone = suite.shares(AUTO, SOLVERS[AUTO], dim, 500).mean()
        for name, solver in {AUTO: SOLVERS[AUTO], **GRIDS}.items():
            share = suite.shares(name, solver, dim, 500).mean()
            rows.append([name, dim, f"{share:.3f}", f"{share / alone:.0%}"])
    return table(["Simulated, 500 x D", "D", "Share of targets", "Kept"], rows)


def main() -> None:
    studies = {"peers": peers, "models": models, "parts": parts, "widths": widths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", choices=studies, default="peers")
    parser.add_argument("--dims", type=int, nargs="+", help="by default 5 10 20 for peers, else 10")
    parser.add_argument("--instances", type=int, nargs="+", default=[21, 22, 23, 24, 25])
    parser.add_argument("--store", type=Path, help="a file that keeps finished runs, to go on after a break")
    parser.add_argument("--curves", type=Path, default=Path("auto-curves.png"))
    arguments = parser.parse_args()
    dims = arguments.dims or ([5, 10, 20] if arguments.study == "peers" else [10])
    suite = Suite(arguments.instances, arguments.store)
    with threadpool_limits(1):
        print(studies[arguments.study](suite, dims))
    if arguments.study == "peers":
        draw(suite, dims, arguments.curves)


if __name__ == "__main__":
    main()
