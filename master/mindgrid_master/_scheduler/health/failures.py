"""When failed evaluations mean that a job, or one PC, should get no more work."""

from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid_master._scheduler.accounting.evaluations import EvaluationLog
from mindgrid_master._scheduler.accounting.time_usage import NodeUsage
from mindgrid_master._scheduler.backlog import Backlog

FAILURES_BEFORE_LEAVING_OUT = 12


def sent_enough_to_judge(log: EvaluationLog, backlog: Backlog) -> bool:
    """Whether a job without a success must wait for what is out. Lost work is always sent again."""
    return not backlog.redo and log.count + backlog.reserved >= FAILURES_BEFORE_GIVING_UP


def hopeless(log: EvaluationLog) -> bool:
    return not log.succeeded and log.count >= FAILURES_BEFORE_GIVING_UP


def fails_alone(log: EvaluationLog, node: NodeUsage) -> bool:
    """A PC that fails at once, for want of a licence say, would otherwise use up the budget."""
    others_succeed = log.succeeded > 2 * (log.failed - node.failures)
    return others_succeed and not node.succeeded and node.failures >= FAILURES_BEFORE_LEAVING_OUT
