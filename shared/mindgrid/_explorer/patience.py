"""How many free answers a search gets before the explorer takes it for stalled."""

_FREE_IN_A_JOB = 30_000  # spread over the budget: the dearer a point, the longer it pays to wait for one
_FEWEST_FREE_EACH, _MOST_FREE_EACH = 5, 100
_CHANCES = 4


class Patience:
    """A paid point earns credit and a free one spends it, so that the time for each paid point is bounded."""

    def __init__(self, dim: int, budget: int) -> None:
        self._most = min(500 + 100 * dim, 5000)
        self._earned_each = min(max(_FREE_IN_A_JOB // max(budget, 1), _FEWEST_FREE_EACH), _MOST_FREE_EACH)
        self._chances = _CHANCES
        self.credit = self._most

    def account(self, paid: int, free: int) -> None:
        self.credit = min(max(self.credit - free, 0) + paid * self._earned_each, self._most)
        if paid:
            self._chances = _CHANCES

    def gives_up(self) -> bool:
        """For when the explorer found no new point either. The search gets a few more chances to."""
        self._chances -= 1
        self.credit = self._most
        return self._chances < 0
