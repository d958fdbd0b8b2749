"""Sakharov's M3MEC-P: multi-memetic SMEC on independent islands, each tuned from the landscape."""

from mindgrid._search.papers.smec import MultiMemeticSmec, Tuning
from mindgrid._search.papers.smec_options import M3mecOptions, MemeticOptions
from mindgrid._search.protocol import Landscape, Problem

FIXED = Tuning(sigma=0.05, lifetime=20, leading_share=0.5)
_RULES = {(trend, dense): FIXED for trend in ("rising", "flat", "falling") for dense in (True, False)}


class M3mecP(MultiMemeticSmec):
    name = "m3mec-p"
    summary = "Multi-memetic SMEC on islands that are tuned by landscape analysis, with a choice function"
    options = M3mecOptions

    def sample_size(self, problem: Problem, options: MemeticOptions, budget: int) -> int:
        """The paper spends 1 to 10 percent of the evaluations."""
        return max(min(32, budget // 10), min(1024, budget // 20))

    def tuning(self, landscape: Landscape | None, position: float) -> Tuning:
        rule = FIXED if landscape is None else _RULES[landscape.trend, landscape.dense]
        return rule._replace(sigma=rule.sigma * 2**position)
