"""Sakharov's M3MEC-P: multi-memetic SMEC on independent islands, each tuned from the landscape."""

from typing import Any

from mindgrid._search.papers.smec import MultiMemeticSmec, Tuning
from mindgrid._search.papers.smec_options import M3mecOptions, MemeticOptions
from mindgrid._search.protocol import Landscape, Problem

# The paper's table from class to parameters is lost, so these are ours. The key is (trend, dense).
_RULES = {
    # One basin: new groups have little to find, so most lead and the rest are given time.
    ("rising", True): Tuning(sigma=0.1, lifetime=60, leading_share=0.75),
    ("rising", False): Tuning(sigma=0.1, lifetime=60, leading_share=0.5),
    # No structure in sight: keep trying new places, with steps to suit how close the good points lie.
    ("flat", True): Tuning(sigma=0.02, lifetime=60, leading_share=0.5),
    ("flat", False): Tuning(sigma=0.1, lifetime=30, leading_share=0.5),
    # Good points in separate places: short steps hold a group in its basin, and few need to lead.
    ("falling", True): Tuning(sigma=0.03, lifetime=60, leading_share=0.5),
    ("falling", False): Tuning(sigma=0.03, lifetime=30, leading_share=0.25),
}
_FEWEST_GROUPS, _FEWEST_ITERATIONS, _SHORTEST_MEME_RUN = 4, 80, 4
_LIFETIMES = 4  # in a run
UNTUNED = Tuning(sigma=0.1, lifetime=20, leading_share=0.5)


class M3mecP(MultiMemeticSmec):
    name = "m3mec-p"
    summary = "Multi-memetic SMEC on islands that are tuned by landscape analysis, with a choice function"
    options = M3mecOptions

    def sample_size(self, problem: Problem, options: MemeticOptions, budget: int) -> int:
        """The paper spends 1 to 10 percent of the evaluations."""
        return max(min(32, budget // 10), min(1024, budget // 20))

    def tune(
        self,
        problem: Problem,
        options: MemeticOptions,
        landscape: Landscape | None,
        position: float,
        budget: int,
    ) -> dict[str, Any]:
        """The paper's runs took millions of evaluations. A smaller budget keeps enough groups to compete, and
        shortens the memes' runs and the lifetime, so that lagging groups are still replaced several times.
        """
        tuned = super().tune(problem, options, landscape, position, budget)
        groups = options.groups or max(tuned["groups"], _FEWEST_GROUPS)
        size, trials = tuned["group_size"], len(options.memes) * (options.selection != "random")

        def iterations(meme_iterations: int) -> float:
            meme_runs = (size + trials) * 2 * problem.dim * meme_iterations / options.meme_period
            return float(budget / (groups * (size - 1 + meme_runs)))

        length = options.meme_iterations
        while "meme_iterations" not in options.model_fields_set and length > _SHORTEST_MEME_RUN:
            if iterations(length) >= _FEWEST_ITERATIONS:
                break
            length -= 1
        lifetime = options.lifetime or min(tuned["lifetime"], max(1, int(iterations(length) / _LIFETIMES)))
        return tuned | {"groups": groups, "lifetime": lifetime, "meme_iterations": length}

    def tuning(self, landscape: Landscape | None, position: float) -> Tuning:
        rule = UNTUNED if landscape is None else _RULES[landscape.trend, landscape.dense]
        # An island that starts from worse points has farther to go.
        return rule._replace(sigma=rule.sigma * 2**position)
