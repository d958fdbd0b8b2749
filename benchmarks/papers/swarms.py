"""Antukh and Karpenko's tables 5 to 7, and their one run on 38 atoms."""

from mindgrid._problems import builtin

from .runs import Bench, figure, share_within, table

SUCCESS = 0.1
# The mean number of evaluations, which is our budget, and the success rate.
PAPER = {
    ("shekel", 5): {"pso": (11_754, 0.38), "hpsi": (13_308, 0.48), "mepsi": (132_230, 0.82)},
    ("rastrigin", 5): {"pso": (13_522, 0.2), "hpsi": (19_327, 0.7), "mepsi": (122_678, 0.53)},
    ("lennard_jones", 21): {"mepsi": (133_319, 0.76)},
}
# Atoms to the budget and the paper's lowest energy. It does not count the evaluations for 38 atoms.
CLUSTERS = {7: (133_319, -16.41), 38: (300_000, -170.79)}


def report(bench: Bench) -> list[str]:
    header = ["Function", "Algorithm", "Evaluations", "Runs", "Paper's success", "Ours", "`auto`'s"]
    rates = [row for problem, methods in PAPER.items() for row in _success_rates(bench, *problem, methods)]
    energies = [_energies(bench, atoms, *figures) for atoms, figures in CLUSTERS.items()]
    cluster_header = ["Atoms", "Evaluations", "Runs", "Lowest known", "Paper's best"]
    return [
        table(header, rates),
        table([*cluster_header, "Our best", "mean", "`auto`'s best", "mean"], energies),
    ]


def _success_rates(
    bench: Bench, function: str, dim: int, methods: dict[str, tuple[int, float]]
) -> list[list]:
    rows, is_cluster = [], function == "lennard_jones"
    if not is_cluster:
        methods = methods | {"csa": (methods["pso"][0], float("nan"))}
    for name, (budget, theirs) in methods.items():
        runs = bench.runs * (1 if is_cluster else 10)
        ours = bench.errors(name, function, dim, budget, enough=SUCCESS, runs=runs)
        auto = bench.errors("auto", function, dim, budget, enough=SUCCESS, shifted=not is_cluster)
        shares = [theirs, share_within(ours, SUCCESS), share_within(auto, SUCCESS)]
        rows.append([f"`{function}`", f"`{name}`", f"{budget:,}", runs, *(figure(x, ".0%") for x in shares)])
    return rows


def _energies(bench: Bench, atoms: int, budget: int, theirs: float) -> list:
    lowest, runs = builtin("lennard_jones", 3 * atoms).optimum, 1 if atoms == 38 else bench.runs
    row = [atoms, f"{budget:,}", runs, f"{lowest:.2f}", theirs]
    for name, options in ("mepsi", {"stagnation": None}), ("auto", {}):
        errors = bench.errors(name, "lennard_jones", 3 * atoms, budget, enough=1e-4, runs=runs, **options)
        energies = lowest + errors
        row += [figure(energies.min(), ".2f"), figure(energies.mean(), ".2f")]
    return row
