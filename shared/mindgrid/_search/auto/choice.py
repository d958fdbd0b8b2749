"""The choice function: how the evaluations are shared among the memes."""

import math

from mindgrid._search.auto.meme import Meme
from mindgrid._search.auto.saved import Saved

_REWARD = 3.0  # the weight that goes to those who are improving the record, against priors of about 1
_MERIT = 3.0  # the factor on the prior of the meme whose own runs went furthest


class Account(Saved):
    """What one kind of meme has cost and earned, and its present run."""

    def __init__(self, name: str, prior: float, window: int) -> None:
        self.name = name
        self.prior = prior
        self.window = window  # evaluations over which an improvement counts as recent
        self.meme: Meme | None = None
        self.runs = 0
        self.evaluations = 0
        self.effort = 0  # free answers too
        self.gain = 0.0
        self.best = math.inf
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
        self.meme, self.recent, self.rate = None, [], 0.0


def weight(account: Account, accounts: list[Account], champion: str) -> float:
    """The paper's three terms: recent improvement for each evaluation, a chance for everyone, and the prior."""
    promise = account.meme.promise if account.meme else 1.0
    standing = account.prior * (_MERIT if account.name == champion else 1.0)
    if account.rate:
        standing += _REWARD * account.rate / sum(other.rate for other in accounts)
    return standing * promise
