"""Several subpopulations in one process, seen as one search."""

from typing import Any

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.protocol import Proposal, Results, Search, State


class Archipelago(Search):
    """The islands get equal numbers of evaluations, and it stops when all of them have."""

    def __init__(self, searches: list[Search]) -> None:
        self._islands = searches
        self._asked = np.zeros(len(searches), dtype=np.int64)
        self._told = np.zeros(len(searches), dtype=np.int64)
        self._best = np.full(len(searches), np.inf)

    def ask(self, limit: int) -> Proposal:
        order = [int(index) for index in np.argsort(self._asked, kind="stable")]
        proposals: list[Proposal] = []
        while order and (limit or not proposals):
            # What an island leaves of its share goes round again to those that filled theirs.
            share = -(-limit // len(order))
            index = order.pop(0)
            tickets, points = self._islands[index].ask(share)
            proposals.append(Proposal(tickets * len(self._islands) + index, points))
            self._asked[index] += len(tickets)
            limit -= len(tickets)
            if 0 < len(tickets) == share:
                order.append(index)
        self._note_stop()
        return Proposal(*(np.concatenate(parts) for parts in zip(*proposals, strict=True)))

    def tell(self, tickets: Ints, results: Results) -> None:
        own_tickets, owners = np.divmod(tickets, len(self._islands))
        for index in np.unique(owners):
            theirs = owners == index
            self._told[index] += np.count_nonzero(theirs)
            self._best[index] = min(self._best[index], results.scores[theirs].min())
            self._islands[index].tell(own_tickets[theirs], results.take(theirs))
        self._note_stop()

    def dump(self) -> State:
        islands = [island.dump() for island in self._islands]
        return {"islands": islands, "told": self._told.copy(), "best": self._best.copy()}

    def load(self, state: State) -> None:
        for island, saved in zip(self._islands, state["islands"], strict=True):
            island.load(saved)
        self._asked, self._told, self._best = state["told"].copy(), state["told"].copy(), state["best"].copy()
        self._note_stop()

    def resize(self, width: int, remaining: int) -> None:
        going = [island for island in self._islands if island.stop_reason is None]
        for island in going:
            island.resize(-(-width // len(going)), -(-remaining // len(going)))

    def observe(self, points: Floats, results: Results) -> None:
        for island in self._islands:
            island.observe(points, results)

    def favourite(self) -> Floats | None:
        return self._leader.favourite()

    def report(self) -> dict[str, Any]:
        """The leading island's, with the memes' accounts summed over all."""
        memes: dict[str, dict[str, float]] = {}
        for island in self._islands:
            for name, account in island.report().get("memes", {}).items():
                before = memes.get(name, {})
                memes[name] = {key: before.get(key, 0) + amount for key, amount in account.items()}
        return self._leader.report() | ({"memes": memes} if memes else {})

    @property
    def _leader(self) -> Search:
        return self._islands[int(self._best.argmin())]

    def _note_stop(self) -> None:
        stopped = all(island.stop_reason for island in self._islands)
        self.stop_reason = self._leader.stop_reason if stopped else None
