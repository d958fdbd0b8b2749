"""A job's first four steps: sample, analyse, tune and balance."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from mindgrid._arrays import Floats, Ints
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Origin
from mindgrid._search.landscape import analyse
from mindgrid._search.protocol import Landscape
from mindgrid._search.state import pack_state
from mindgrid_master._data.records import Evaluation
from mindgrid_master._scheduler.balancing import Allotment, allot, find_outliers
from mindgrid_master._scheduler.ledger import as_prior
from mindgrid_master._scheduler.parts import JobParts
from mindgrid_master._scheduler.subpopulation import Subpopulation

_PROBES = 2
_EVALUATIONS_PER_PROBE = 40  # the least budget for each; a smaller job goes without
_PROBE_NUDGE = 1e-7
_MOST_EARLIER_SEEDS = 2000
_SAMPLE_TIME = 0.1  # the part of max_seconds after which the rest of the sample is dropped
_ENOUGH_TO_CLASSIFY = 12  # points, for a landscape class
_MOST_RACERS = 16
# A subpopulation is worth starting if it can have this many evaluations for each variable: as a racer,
# which is soon retired or given the rest, or as one that goes on by itself to the end.
_RACER_BUDGET = 250
ISLAND_BUDGET = 2000


@dataclass
class Layout:
    """What the plan says of the job as a whole."""

    landscape: dict[str, Any] = field(default_factory=dict)
    sample_size: int = 0
    outliers: int = 0
    reasons: list[str] = field(default_factory=list)
    node_shares: dict[str, float] = field(default_factory=dict)
    racing: bool = False
    earlier_budgets: list[int] = field(default_factory=list)  # of a deterministic job that was extended


class Opening:
    def __init__(self, parts: JobParts) -> None:
        self._parts = parts
        self._probes: dict[bytes, str] = {}
        self._sent_all_at: float | None = None
        crew, ledger = parts.crew, parts.ledger
        # After a restart the same sample must be drawn, whatever part of it is back.
        budget = (
            (parts.max_evaluations or parts.outlook) if parts.spec.deterministic else parts.expected_total
        )
        # The plan is made while the last points are still out, one for each slot.
        out = 0 if parts.spec.deterministic else crew.slots
        filling = parts.options.width if parts.spec.deterministic else 2 * crew.slots
        size = max(min(filling, budget // 3), min(_ENOUGH_TO_CLASSIFY + out, budget // 8))
        known = None if parts.prior is None else parts.prior.rows
        rows = sample_rows(parts.spec, parts.space, parts.seed, budget, size, known)
        if not ledger.count:
            self._add_probes(rows, budget)
        for row in rows:
            if ledger.find(row) is None:
                parts.backlog.add(row, None)

    def ready(self) -> bool:
        """Whether enough of the sample is back. Only a plan that cannot be corrected waits for stragglers."""
        parts = self._parts
        if not parts.spec.deterministic:
            if self._out_of_time():
                parts.backlog.withdraw(None)
            if parts.backlog.sample_pending and not parts.backlog.queued_for(None) and self._waited_enough():
                # Probes that are still queued would keep the job waiting for a PC that other jobs fill.
                for node in parts.crew.nodes if parts.backlog.queued else ():
                    parts.backlog.withdraw(node)
                if not parts.single:
                    return True
        return not parts.backlog.sample_pending

    def plan(self) -> tuple[Layout, list[Subpopulation]]:
        parts = self._parts
        self._compare_probes()
        evaluated = [each for each in parts.ledger.recent if self._probes.get(each.row.tobytes()) is None]
        sample = _joined(as_prior(evaluated), self._best_earlier(), len(parts.space.names))
        scores, _ = parts.space.judge(sample.rows, sample.values, sample.outputs)
        landscape = analyse(parts.space.encode(sample.rows), scores)
        seconds = np.full(len(scores), np.nan)
        seconds[: len(evaluated)] = [self._seconds_on_fastest(each) for each in evaluated]
        slow = find_outliers(seconds)
        count, why = self._count()
        apart = slow & (not parts.single and (count > 1 or not parts.algorithm.cooperative))
        capacities = {name: parts.crew.capacity_of(node) for name, node in parts.crew.nodes.items()}
        if parts.options.balance == "equal":
            capacities = dict.fromkeys(capacities, 1.0)
        allotments, swaps = allot(scores, seconds, apart, capacities, count)
        layout = Layout(
            landscape={} if landscape is None else asdict(landscape),
            sample_size=parts.ledger.count + parts.backlog.sample_pending,
            outliers=int(slow.sum()),
            reasons=[why, *self._reasons(int(slow.sum()), bool(apart.any()), swaps)],
            node_shares=self._node_shares(allotments, capacities),
            racing=self._racing(),
        )
        return layout, [
            self._subpopulation(rank, allotment, count, sample, landscape)
            for rank, allotment in enumerate(allotments)
        ]

    def _out_of_time(self) -> bool:
        """The sample's size was chosen before anything was known of what an evaluation costs."""
        parts = self._parts
        if parts.spec.max_seconds is None or parts.accounts.elapsed < _SAMPLE_TIME * parts.spec.max_seconds:
            return False
        return parts.ledger.succeeded > len(self._probes) + len(parts.spec.initial_points) + parts.dim

    def _waited_enough(self) -> bool:
        parts = self._parts
        if self._sent_all_at is None:
            self._sent_all_at = parts.grid.now
        patience = 1.0 if parts.pace.cheap else 0.0 if parts.algorithm.cooperative else 2.0
        waited = parts.grid.now - self._sent_all_at >= patience * max(1.0, 5 * (parts.pace.seconds or 0.0))
        idle = any(name in parts.crew.nodes for name in parts.grid.free)
        return waited and idle and parts.ledger.succeeded > 0 and parts.ledger.count >= parts.backlog.reserved

    def _add_probes(self, rows: Floats, budget: int) -> None:
        """Send every PC the same few points, moved by a hair so that none is paid for twice."""
        parts = self._parts
        nodes, movable = list(parts.crew.nodes), parts.space.problem.levels == 0
        affordable = budget >= _EVALUATIONS_PER_PROBE * _PROBES * len(nodes)
        if len(nodes) < 2 or parts.spec.deterministic or not affordable or not movable.any():
            return
        points = parts.space.encode(rows[-_PROBES:])
        inward = np.where(points < 0.5, _PROBE_NUDGE, -_PROBE_NUDGE) * movable / len(nodes)
        for step, node in enumerate(nodes, 1):
            probes = parts.space.decode(points + step * inward)
            for row in probes[(parts.space.variable_margins(probes) <= 0).all(axis=1)]:
                self._probes[row.tobytes()] = node
                parts.backlog.add(row, None, pinned_to=node)

    def _compare_probes(self) -> None:
        parts = self._parts
        seconds: dict[str, list[float]] = {}
        for each in parts.ledger.recent:
            if self._probes.get(each.row.tobytes()) == each.node and each.outcome.status == "ok":
                seconds.setdefault(each.node, []).append(each.outcome.seconds)
        # The first calls of a cheap objective time its warming up, not the PC.
        alike = (
            {} if parts.pace.cheap else {node: each for node, each in seconds.items() if len(each) == _PROBES}
        )
        parts.crew.meter.close_round(parts.crew.nodes, force=True)
        parts.crew.meter.compare_alike(alike)
        parts.accounts.settle()
        parts.crew.muster()

    def _seconds_on_fastest(self, evaluation: Evaluation) -> float:
        return evaluation.outcome.seconds * self._parts.crew.speeds.get(evaluation.node, np.nan)

    def _best_earlier(self) -> Prior | None:
        prior = self._parts.prior
        if prior is None:
            return None
        scores, _ = self._parts.space.judge(prior.rows, prior.values, prior.outputs)
        return _taken(prior, np.argsort(scores, kind="stable")[:_MOST_EARLIER_SEEDS])

    def _racing(self) -> bool:
        parts = self._parts
        return parts.algorithm.cooperative and parts.options.balance == "dynamic" and not parts.pace.cheap

    def _count(self) -> tuple[int, str]:
        parts = self._parts
        nodes = len(parts.crew.nodes)
        if parts.single:
            kind = "deterministic" if parts.spec.deterministic else "noisy" if parts.spec.noisy else "finite"
            return 1, f"A {kind} job is steered from one PC, and evaluated on all."
        if parts.options.subpopulations is not None:
            return parts.options.subpopulations, "The job's options set the number of subpopulations."
        if not parts.algorithm.cooperative or parts.options.balance != "dynamic":
            return nodes, "Each PC gets a subpopulation of its own."
        each, most = (_RACER_BUDGET, _MOST_RACERS) if self._racing() else (ISLAND_BUDGET, nodes)
        count = max(1, min(nodes, most, parts.outlook // (each * parts.dim)))
        fate = " Lagging ones will retire, and their PCs work for the leaders." if self._racing() else ""
        if count == 1:
            return 1, "One subpopulation has the whole budget" + (
                ", and every PC works for it." if nodes > 1 else "."
            )
        return count, f"The budget is enough for {count} subpopulations.{fate}"

    def _reasons(self, outliers: int, apart: bool, swaps: int) -> list[str]:
        fate = "they form a subpopulation of their own" if apart else "they stay with the other points"
        slow = f"{outliers} of the sample's points took far longer than the rest; {fate}."
        reasons = [slow if outliers else "No point of the sample took unusually long."]
        if swaps:
            reasons.append(
                f"Neighbouring subpopulations swapped {swaps} pairs of points to even out their cost."
            )
        if self._probes:
            reasons.append(f"Every PC was timed on the same {_PROBES} points.")
        sharing = {
            "dynamic": "Shares follow measured speed, and are corrected as the job runs.",
            "static": "Shares follow measured speed, and stay as planned.",
            "equal": "Every PC gets the same share.",
        }
        return [*reasons, sharing[self._parts.options.balance]]

    def _node_shares(self, allotments: list[Allotment], capacities: dict[str, float]) -> dict[str, float]:
        if {each.node for each in allotments} != capacities.keys():
            return {node: capacity / sum(capacities.values()) for node, capacity in capacities.items()}
        shares = dict.fromkeys(capacities, 0.0)
        for each in allotments:
            shares[each.node] += each.share
        return shares

    def _subpopulation(
        self, rank: int, allotment: Allotment, count: int, sample: Prior, landscape: Landscape | None
    ) -> Subpopulation:
        parts = self._parts
        budget = max(1, parts.outlook if self._racing() else round(parts.outlook * allotment.share))
        # The most promising subpopulation of a cooperative search learns from the whole sample.
        whole = parts.single or (parts.algorithm.cooperative and rank == 0)
        position = min(1.0, rank / max(1, count - 1))
        tuned = parts.algorithm.tune(parts.space.problem, parts.options, landscape, position, budget)
        _check_storable(tuned)
        slots = parts.crew.slots if self._racing() or parts.single else parts.crew.nodes[allotment.node].slots
        origin = Origin(
            seed=seed_for(parts.seed, rank),
            budget=budget,
            width=parts.options.width if parts.spec.deterministic else slots,
            seeds=sample if whole else _taken(sample, allotment.members),
            parameters=tuned,
            whole_job=parts.single,
        )
        reason = f"Slice {rank + 1} of {count} of the ranked sample, on the next PC in order of speed."
        if allotment.outliers:
            reason = "The unusually slow points, on the fastest PC, with a small share of its time."
        elif rank == 0:
            reason = "The most promising points, on the fastest PC."
        return Subpopulation(
            rank, origin, allotment.node, reason, allotment.share, allotment.outliers, allotment.mean_seconds
        )


def seed_for(job_seed: int, *path: int) -> int:
    return int(np.random.SeedSequence([job_seed, *path]).generate_state(1)[0])


def _check_storable(parameters: dict[str, Any]) -> None:
    """A plugin's bad parameters must fail here, in its own job, and not when all jobs are saved."""
    pack_state(parameters)
    json.dumps(parameters, default=lambda value: value.tolist())


def _taken(prior: Prior, which: Ints) -> Prior:
    return Prior(
        prior.rows[which], prior.values[which], prior.outputs and [prior.outputs[at] for at in which]
    )


def _joined(first: Prior | None, second: Prior | None, variables: int) -> Prior:
    if first is None or second is None:
        return first or second or Prior(np.empty((0, variables)), np.empty(0), None)
    outputs = [*(first.outputs or [None] * len(first.rows)), *(second.outputs or [None] * len(second.rows))]
    return Prior(np.vstack([first.rows, second.rows]), np.concatenate([first.values, second.values]), outputs)
