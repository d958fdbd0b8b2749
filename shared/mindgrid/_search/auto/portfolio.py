"""One subpopulation of `auto`: memes side by side, paid by the choice function."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._search.auto.checkpoint import VERSION, upgraded
from mindgrid._search.auto.choice import Account, weight
from mindgrid._search.auto.meme import Meme, MemeBatch, SearchState
from mindgrid._search.checkpointed import from_plain, to_plain
from mindgrid._search.protocol import INFEASIBLE, Proposal, Results, Search, Start, State

_ROW_BITS = 16  # a ticket is a batch's number and a row of it
_LARGEST_BATCH = 2**18  # numbers in it
_OVERDUE = 1.5  # a meme waits for this many results for each slot before its own count as late
_STATE_FIELDS = (
    "rng",
    "width",
    "remaining",
    "spent",
    "best_point",
    "best_score",
    "best_parts",
    "archive",
    "history",
)
_OWN_FIELDS = ("_accounts", "_factory", "_holder", "_clock", "_told", "_batches")
_OPENING_DEBT = 10.0


@dataclass(slots=True)
class _PendingBatch:
    account: Account
    meme: Meme
    batch: MemeBatch
    unanswered: int


class Factory(Protocol):
    """Starts the runs of a portfolio's memes."""

    @property
    def openers(self) -> tuple[str, ...]: ...

    def start(self, name: str, runs: int, record_in_hand: bool) -> Meme | None: ...

    def retire(self, name: str, meme: Meme) -> None: ...

    def favourite(self, running: dict[str, Meme | None]) -> Floats | None: ...

    def findings(self) -> dict[str, Any]: ...


class Portfolio(Search):
    def __init__(
        self, start: Start[Any], state: SearchState, priors: dict[str, float], factory: Factory
    ) -> None:
        self._state, self._factory = state, factory
        self._accounts = {name: Account(name, prior, 20 + 4 * state.dim) for name, prior in priors.items()}
        for account in self._accounts.values():
            if account.name not in self._factory.openers:  # the others start with a debt of a few points
                account.debt = _OPENING_DEBT / account.prior
        self._holder: list[Any] = ["", 0]  # the meme and the run that set the record
        self._clock = 0.0  # the debt of the latest meme to be served
        self._told = self._batches = 0
        self._pending: dict[int, _PendingBatch] = {}
        self._out = 0
        self.observe(start.points, start.results)

    def ask(self, limit: int) -> Proposal:
        state = self._state
        room = min(limit, max(1, _LARGEST_BATCH // state.dim), 2**_ROW_BITS)
        parts: list[Proposal] = []
        with np.errstate(all="ignore"):
            if state.width > 1:
                room = min(room, state.width)
                while room > 0:
                    parts.append(self._serve(room))
                    room -= len(parts[-1].tickets)
            elif room > 0 and not self._out:
                parts.append(self._serve(room))
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return Proposal(np.empty(0, dtype=np.int64), np.empty((0, state.dim)))
        return Proposal(np.concatenate([p.tickets for p in parts]), np.concatenate([p.points for p in parts]))

    def tell(self, tickets: Ints, results: Results) -> None:
        numbers, rows = tickets >> _ROW_BITS, tickets & (2**_ROW_BITS - 1)
        distinct = dict.fromkeys(numbers.tolist())
        with np.errstate(all="ignore"):
            for number in distinct:
                if len(distinct) == 1:
                    self._settle(number, rows, results)
                else:
                    self._settle(number, rows[numbers == number], results.take(numbers == number))

    def resize(self, width: int, remaining: int) -> None:
        self._state.width, self._state.remaining = max(1, width), remaining

    def observe(self, points: Floats, results: Results) -> None:
        if self._state.history and len(points):
            self._state.history.add(points, results)
        if len(points) and results.scores.min() < self._state.best_score:
            best = int(results.scores.argmin())
            self._state.set_record(points[best], results, best)
            self._holder = ["", 0]

    def favourite(self) -> Floats | None:
        return self._factory.favourite({name: account.meme for name, account in self._accounts.items()})

    def report(self) -> dict[str, Any]:
        used = [account for account in self._accounts.values() if account.runs]
        memes = {account.name: {"evaluations": account.evaluations, "gain": account.gain} for account in used}
        report = {"memes": memes, "trace": {"runs": sum(account.runs for account in used)}}
        return report | ({"findings": found} if (found := self._factory.findings()) else {})

    def dump(self) -> State:
        return {
            "version": VERSION,
            "state": to_plain({name: getattr(self._state, name) for name in _STATE_FIELDS}, self._state),
            "own": to_plain({name: getattr(self, name) for name in _OWN_FIELDS}, self._state),
        }

    def load(self, state: State) -> None:
        state = upgraded(state)
        vars(self._state).update(from_plain(state["state"], self._state))
        vars(self).update(from_plain(state["own"], self._state))
        self._pending, self._state.pending, self._out = {}, {}, 0

    def _serve(self, limit: int) -> Proposal:
        """A batch from the meme that is owed most and can use it."""
        for account in sorted(self._accounts.values(), key=lambda account: account.debt):
            batch = self._propose(account, limit)
            if batch is not None and account.meme is not None:
                return self._hand_out(account, account.meme, batch)
        raise AssertionError("one of the memes never waits")

    def _propose(self, account: Account, limit: int) -> MemeBatch | None:
        if account.meme is None:
            account.meme = self._factory.start(account.name, account.runs, self._record_in_hand())
            if account.meme is None:
                return None
            account.runs += 1
        batch = account.meme.propose(limit)
        overdue = self._told - account.last_proposal > _OVERDUE * self._state.width
        if batch is None and (overdue or not self._out):
            account.meme.hurry()
            batch = None if account.meme.finished else account.meme.propose(limit)
        if batch is None:
            self._close_if_finished(account)
        return batch

    @property
    def _grain(self) -> int:
        """Small batches are charged as larger ones, unless the problem's best memes have no others."""
        state = self._state
        return 1 if state.width > 1 or state.problem.gradient or state.problem.constraints else state.grain

    def _record_in_hand(self) -> bool:
        """Whether the run that set the record is going on, and will polish it as well as a descent would."""
        name, run = self._holder
        holder = self._accounts.get(name)
        if holder is None or holder.runs != run or holder.meme is None or name == "mutation":
            return False
        if self._state.problem.constraints:
            return name in ("descent", "multistart", "groups") and not self._state.is_closing
        return name == "lines" or not self._state.is_closing

    def _hand_out(self, account: Account, meme: Meme, batch: MemeBatch) -> Proposal:
        count = len(batch.points)
        # A meme that had nothing to do saves up no claim.
        self._clock = max(self._clock, account.debt)
        account.debt = self._clock + max(count, self._grain) / weight(account, self._accounts)
        account.last_proposal = self._told
        self._batches += 1
        self._pending[self._batches] = _PendingBatch(account, meme, batch, count)
        self._out += count
        first = self._batches << _ROW_BITS
        if self._state.history:
            self._state.pending.update(enumerate(batch.points[:, None], first))
        return Proposal(np.arange(first, first + count), batch.points)

    def _settle(self, number: int, rows: Ints, results: Results) -> None:
        pending, count = self._pending[number], len(rows)
        account, state = pending.account, self._state
        pending.unanswered -= count
        if not pending.unanswered:
            del self._pending[number]
        paid = count if results.paid is None else int(results.paid.sum())
        self._out -= count
        self._told += count
        state.spent += paid
        state.remaining = max(0, state.remaining - paid)
        batch = MemeBatch(pending.batch.points[rows], pending.batch.notes[rows])
        if state.history:
            for row in rows.tolist():
                state.pending.pop((number << _ROW_BITS) + row, None)
            new = slice(None) if results.paid is None else results.paid
            state.history.add(batch.points[new], results.take(new))
        best = int(results.scores.argmin())
        score = float(results.scores[best])
        account.credit(count, paid, self._gain(account, batch.points, results, best))
        if account.meme is pending.meme:
            account.run_best = min(account.run_best, score)
            pending.meme.accept(batch, results)
            self._close_if_finished(account)

    def _gain(self, account: Account, points: Floats, results: Results, row: int) -> float:
        """Notes a record in the best `row`. Returns by how much the best feasible value improved."""
        state, old, new = self._state, self._state.best_score, float(results.scores[row])
        if new >= old:
            return 0.0
        state.set_record(points[row], results, row)
        self._holder = [account.name, account.runs]
        return old - new if old < INFEASIBLE else 0.0

    def _close_if_finished(self, account: Account) -> None:
        if account.meme is not None and account.meme.finished:
            self._factory.retire(account.name, account.meme)
            account.close_run()
