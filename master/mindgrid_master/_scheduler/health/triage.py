"""Holds each failure back until it is known to be the point's own.

A failure is in doubt until its PC has succeeded with a run that began after it, as a rule the next point.
If there is no such run, or failures pile up, the PC gets a check: a known good point. If that fails too,
the PC is set aside, and its points are sent again at no cost to the budget. When every PC is set aside there
is an outage, and the job holds until one of them works again.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid._job.outcome import Outcome
from mindgrid_master._scheduler.accounting import CostModel, EvaluationLog, JobNodes
from mindgrid_master._scheduler.attempts import Attempts
from mindgrid_master._scheduler.backlog import Backlog
from mindgrid_master._scheduler.grid import Grid, Node
from mindgrid_master._scheduler.health.first_success import next_retry
from mindgrid_master._scheduler.health.retests import Retests
from mindgrid_master._scheduler.health.set_aside import SetAside, outlasts
from mindgrid_master._scheduler.points import Attempt, Point

_MOST_FAILURES = 4  # of one point, whatever its PCs do afterwards
_MOST_ON_TRUST = 3
_LEAST_WAIT_FOR_A_SLOT = 5.0


@dataclass
class Triage:
    _grid: Grid
    _nodes: JobNodes
    _log: EvaluationLog
    _cost: CostModel
    _backlog: Backlog
    _attempts: Attempts
    _record: Callable[[Point], None]

    def __post_init__(self) -> None:
        self.in_doubt: dict[Node, list[Point]] = {}  # oldest first; no list is empty
        self.set_aside = SetAside(self._grid, self._nodes)
        self._retests = Retests(self._record, self._retry, self._excuse)
        self._trusted: Counter[Node] = Counter()  # since each PC's last success
        self._passed_checks = 0  # since the last that failed
        self._latest_success_sent = -math.inf
        self._first_failure_sent: dict[Node, float] = {}

    @property
    def has_work(self) -> bool:
        return bool(self.in_doubt) or any(map(self.set_aside.due, self.set_aside.trials))

    @property
    def has_failed_enough(self) -> bool:
        """Whether a job without a success should start no more points."""
        enough = self._log.count + len(self._backlog.out) >= FAILURES_BEFORE_GIVING_UP
        return enough and bool(self.in_doubt or self._log.failed)

    def judge(self, attempt: Attempt, points: list[Point]) -> None:
        """Take the points that have just got their outcomes."""
        good = [point for point in points if point.outcome and point.outcome.status == "ok"]
        for point in points:
            if point.outcome and point.outcome.status == "ok":
                self._retests.failed_again(point)
                self._record(point)
            else:
                # A later success in the same batch vouches for the PC.
                self._doubt(
                    point, attempt, attempt.sent if good and good[-1] is points[-1] else self._grid.now
                )
        if good:
            self._log.known_good = good[-1].row
            self.vouch(attempt)

    def judge_check(self, attempt: Attempt, outcome: Outcome) -> None:
        if outcome.status == "ok":
            self._passed_checks += 1
            self.vouch(attempt)
        else:
            self._passed_checks = 0
            self.blame_pc(attempt.node, outcome.error or outcome.status, attempt.age(self._grid.now))

    def convict(self, point: Point) -> None:
        """Record a failure that needs no more evidence."""
        self._retests.failed_again(point)
        self._record(point)

    def vouch(self, attempt: Attempt, cleared: Callable[[Point], bool] = lambda point: True) -> None:
        """The PC worked when this began, so what had failed there before is not its fault."""
        self._latest_success_sent = max(self._latest_success_sent, attempt.sent)
        self._trusted[attempt.node] = 0
        if self.set_aside.trials and self.set_aside.began_since(attempt):
            self.set_aside.take_back(attempt.node.name)
        if attempt.node in self.in_doubt:
            for point in self._take(
                attempt.node, lambda each: each.failed_at <= attempt.sent and cleared(each)
            ):
                self._retests.submit(point)

    def blame_pc(self, node: Node, error: str, failure_seconds: float) -> None:
        self.set_aside.add(node.name, error, failure_seconds)
        self._backlog.withdraw(node.name)
        for point in self._take(node, lambda each: True):
            self._excuse(point)

    def refused(self, node: Node, attempts: list[Attempt], reason: str) -> None:
        """The PC could not run these. That counts against a point only if it happens time after time."""
        seconds = max((attempt.age(self._grid.now) for attempt in attempts), default=0.0)
        for attempt in attempts:
            self._attempts.close(attempt)
            self._attempts.lost_leases += attempt.leased
            for point in attempt.points:
                if point.outcome is None and self._fails_once_too_often(point, node, self._grid.now):
                    self._attempts.answer(point, Outcome("failed", None, 0.0, error=reason), attempt)
                    self.convict(point)
                self._attempts.requeue(point)
        self.blame_pc(node, reason, seconds)

    def blocks(self, node: Node) -> bool:
        """Whether the PC must get no new point until its failures are explained."""
        if self._log.known_good is None:
            return self.has_failed_enough
        if node not in self.in_doubt:
            return False
        # A check that passes shows a large failing region, in which longer runs of failures are usual.
        usual: int = (self._nodes.width_of(node) + 2) * 2 ** min(self._passed_checks, 4)
        return len(self.in_doubt[node]) >= usual

    def check(self, node: Node) -> bool:
        """Use a slot that would be idle to settle what is in doubt; says whether it did."""
        if self._log.known_good is None:
            if self.in_doubt and node not in self._first_failure_sent:  # it may do better than the others
                self._retry(self._take_first(next(iter(self.in_doubt))))
            again = self._backlog.take_again(1, partial(self._attempts.suits, node))
            if again:
                self._attempts.send(node, again)
            return bool(again)
        if node not in self.in_doubt or any(each.is_check for each in self._attempts.on(node)):
            return False
        if self._awaits_a_run(node) or self._takes_on_trust(node):
            return False
        self._attempts.send_check(node, self._log.known_good)
        return True

    def try_again(self, node: Node) -> bool:
        """Give a PC that is set aside its trial, if one is due. Every other trial is a point that waits."""
        if self._log.known_good is None or not self.set_aside.due(node.name):
            return False
        if any(map(self.set_aside.began_since, self._attempts.on(node))):
            return False
        trial = self.set_aside.trials[node.name]
        trial.count += 1
        waiting = (point for point in self._backlog.redo if not point.losses and not point.retested)
        if trial.count % 2 and (point := next(waiting, None)):
            self._resend(node, point)
        else:
            self._attempts.send_check(node, self._log.known_good)
        return True

    def review(self) -> None:
        if self._log.known_good is None:
            return
        for name in [*(node.name for node in self.in_doubt), *self.set_aside.trials]:
            if node := self._grid.nodes.get(name):
                for attempt in self._attempts.on(node):
                    self._vouch_early(attempt)
        long_ago = self._grid.now - max(_LEAST_WAIT_FOR_A_SLOT, 2 * (self._cost.seconds or 0.0))
        for node in list(self.in_doubt):
            checkable = self._nodes.free_on(node) and self._attempts.allowed(1)
            if not checkable and not any(attempt.running for attempt in self._attempts.on(node)):
                self._try_elsewhere(node, long_ago)

    def outwait(self) -> None:
        """With no success yet and nothing else to try, repeat a failed point now and then, or give up."""
        failed = [point for points in self.in_doubt.values() for point in points]
        if not failed:
            return
        due = None if self._log.failed else next_retry(failed, min(self._first_failure_sent.values()))
        if due is None:
            self.give_up()
        elif self._grid.now >= due:
            self._retry(self._take_first(next(iter(self.in_doubt))))

    def give_up(self) -> None:
        failed, self.in_doubt = [point for points in self.in_doubt.values() for point in points], {}
        for point in sorted(failed, key=lambda point: point.number):
            self._record(point)

    def _doubt(self, point: Point, attempt: Attempt, failed_at: float) -> None:
        assert point.outcome is not None
        node = attempt.node
        self._first_failure_sent.setdefault(node, attempt.sent)
        if node.name in self.set_aside.trials:
            self.blame_pc(node, point.outcome.error or point.outcome.status, attempt.age(self._grid.now))
            self._excuse(point)
        elif self._retests.failed_again(point) or self._fails_once_too_often(point, node, failed_at):
            self._record(point)
        else:
            self.in_doubt.setdefault(node, []).append(point)

    def _fails_once_too_often(self, point: Point, node: Node, when: float) -> bool:
        if node.name not in self.set_aside.trials:
            point.failures += self._latest_success_sent >= point.failed_at
            point.failed_at, point.failed_on = when, node
        return point.failures >= _MOST_FAILURES

    def _try_elsewhere(self, node: Node, long_ago: float) -> None:
        """For a PC that is away, or once for one that other jobs have taken."""
        away = node.name not in self._nodes.working
        for point in self._take(node, lambda each: each.failed_at < long_ago and (away or not each.retested)):
            point.retested = True
            self._retry(point)

    def _takes_on_trust(self, node: Node) -> bool:
        """A check costs a whole run, so a few failures in a row go without if their error is a known one."""
        points = self.in_doubt[node]
        if self._trusted[node] + len(points) > _MOST_ON_TRUST or not all(map(self._retests.is_usual, points)):
            return False
        self._trusted[node] += len(points)
        for point in self.in_doubt.pop(node):
            self._record(point)
        return True

    def _awaits_a_run(self, node: Node) -> bool:
        latest = self.in_doubt[node][-1].failed_at
        return any(attempt.running and attempt.sent >= latest for attempt in self._attempts.on(node))

    def _vouch_early(self, attempt: Attempt) -> None:
        node, seconds = attempt.node, attempt.age(self._grid.now)
        if not attempt.running or attempt.id not in self._attempts.live or node.name in self._nodes.preparing:
            return
        trial = self.set_aside.trials.get(node.name)
        if trial is None:
            took = {
                point: point.answered_by.age(0.0)
                for point in self.in_doubt.get(node, ())
                if point.answered_by
            }
            if any(outlasts(seconds, each) for each in took.values()):
                self.vouch(attempt, lambda point: outlasts(seconds, took[point]))
        elif outlasts(seconds, trial.failure_seconds):
            self.vouch(attempt)
        if attempt.is_check and node not in self.in_doubt and node.name not in self.set_aside.trials:
            self._passed_checks += 1
            self._attempts.revoke(attempt)

    def _take(self, node: Node, chosen: Callable[[Point], bool]) -> list[Point]:
        points = self.in_doubt.pop(node, [])
        if kept := [point for point in points if not chosen(point)]:
            self.in_doubt[node] = kept
        return [point for point in points if chosen(point)]

    def _take_first(self, node: Node) -> Point:
        first = min(self.in_doubt[node], key=lambda point: (point.optional, point.failed_at))
        return self._take(node, lambda point: point is first)[0]

    def _resend(self, node: Node, point: Point) -> None:
        self._backlog.redo.pop(point, None)
        self._attempts.send(node, [point])

    def _retry(self, point: Point) -> None:
        self._attempts.discard_outcome(point)
        point.outcome = point.answered_by = None
        self._attempts.requeue(point)

    def _excuse(self, point: Point) -> None:
        """Its failure was not its own. One that only filled a slot is not worth another."""
        if point.optional and not point.waiters and not self._retests.is_testing(point):
            self._attempts.discard_outcome(point)
            self._backlog.drop(point)
        else:
            self._retry(point)
