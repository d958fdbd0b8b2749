"""When failed evaluations mean that a job, or one PC, should get no more work."""

from mindgrid._job.limits import FAILURES_BEFORE_GIVING_UP
from mindgrid_master._scheduler.grid import Node
from mindgrid_master._scheduler.parts import JobParts

FAILURES_BEFORE_LEAVING_OUT = 12


def sent_enough_to_judge(parts: JobParts) -> bool:
    """Whether a job without a success must wait for what is out. Lost work is always sent again."""
    return not parts.backlog.redo and parts.ledger.count + parts.backlog.reserved >= FAILURES_BEFORE_GIVING_UP


def hopeless(parts: JobParts) -> bool:
    """Failures often come back before successes, so running evaluations are heard first."""
    heard_all = parts.spec.deterministic or not parts.attempts.slots
    return heard_all and not parts.ledger.succeeded and parts.ledger.count >= FAILURES_BEFORE_GIVING_UP


def fails_alone(parts: JobParts, node: Node) -> bool:
    """A PC that fails at once, for want of a licence say, would otherwise use up the budget."""
    ledger, tally = parts.ledger, parts.accounts.tally(node.name)
    if tally.succeeded or tally.failures < FAILURES_BEFORE_LEAVING_OUT or parts.spec.deterministic:
        return False
    return ledger.succeeded > 2 * (ledger.failed - tally.failures)


def nobody_can_run(parts: JobParts) -> bool:
    """A PC that has done some of the job may come back, so that job waits for it."""
    present = {node.name for node in parts.grid.nodes.values() if node.presence in ("up", "paused")}
    proven = {name for name, tally in parts.accounts.tallies.items() if tally.succeeded}
    return present | proven <= parts.crew.excluded.keys()
