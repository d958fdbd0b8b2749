"""The choice function: how the evaluations are shared among the memes."""

import math
from statistics import median_high, median_low

from mindgrid._search.auto.group import Group
from mindgrid._search.auto.meme import Meme
from mindgrid._search.checkpointed import Checkpointed

_REWARD = 3.0  # the weight that goes to those who are improving the record, against priors of about 1
_KEEPING_UP, _BEHIND = (
    10.0,
    0.4,
)  # factors on the prior of a meme whose runs end as low as the groups', or not
_SLIGHT = 0.1
_OUTCOMES = 7
_NEARLY = 0.1  # of the range of its own outcomes


class Account(Checkpointed):
    """What one kind of meme has cost and earned, and its present run."""

    def __init__(self, name: str, prior: float, window: int) -> None:
        self.name = name
        self.prior = prior
        self.window = window  # results over which an improvement counts as recent
        self.meme: Meme | None = None
        self.runs = 0
        self.evaluations = 0
        self.effort = 0  # free answers too
        self.gain = 0.0
        self.run_best = math.inf
        self.outcomes: list[float] = []  # the best score of each of its latest runs
        self.best_outcome = math.inf
        self.recent: list[list[float]] = []  # [effort, gain] of each recent improvement
        self.rate = 0.0
        self.debt = 0.0  # points proposed, each divided by the weight at the time
        self.last_proposal = 0  # by the portfolio's count of results

    def credit(self, results: int, paid: int, gain: float) -> None:
        self.evaluations += paid
        self.effort += results
        if gain > 0:
            self.gain += gain
            self.recent.append([self.effort, gain])
        if self.recent:
            self.recent = [entry for entry in self.recent if entry[0] > self.effort - self.window]
            self.rate = sum(gain for _, gain in self.recent) / self.window

    def close_run(self) -> None:
        self.outcomes = [*self.outcomes, self.run_best][-_OUTCOMES:]
        self.best_outcome = min(self.best_outcome, self.run_best)
        self.meme, self.run_best, self.recent, self.rate = None, math.inf, [], 0.0

    def keeps_up_with(self, other: "Account") -> bool:
        """Whether its best run went nearly as far as the other's runs usually do."""
        goal = min(median_low(other.outcomes or [math.inf]), other.run_best)
        return self.best_outcome - goal <= _NEARLY * (median_high(self.outcomes) - self.best_outcome)


def weight(account: Account, accounts: dict[str, Account]) -> float:
    """The paper's three terms: recent improvement for each evaluation, a chance for everyone, and the prior.

    Only ratios of gains and the order of scores count, so the objective's scale and offset do not.
    """
    standing = account.prior
    if account.name in ("multistart", "scouts") and account.outcomes:
        standing *= _KEEPING_UP if account.keeps_up_with(accounts["groups"]) else _BEHIND
    if account.rate:
        # Gains that are slight beside the differences which the wide group still sees earn little.
        wide = accounts["groups"].meme if "groups" in accounts else None
        slight = _SLIGHT * wide.spread / account.window if isinstance(wide, Group) else 0.0
        standing += _REWARD * account.rate / (slight + sum(other.rate for other in accounts.values()))
    return standing * (account.meme.promise if account.meme else 1.0)
