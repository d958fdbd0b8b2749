"""What the scheduler and a PC say to each other.

An `attempt` numbers one dispatch and a `placement` one subpopulation on one PC. Neither is ever reused,
so a message about one that is over is recognised and dropped.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from mindgrid._arrays import Floats
from mindgrid._job.outcome import Answer, Outcome
from mindgrid._job.prior import Prior
from mindgrid._job.spec import JobSpec

STARVED = "Starved: other programs leave its evaluations little CPU."  # one of the notes in OwnerSays


@dataclass(frozen=True)
class OpenJob:
    job: str
    spec: JobSpec


@dataclass(frozen=True)
class CloseJob:
    job: str


@dataclass(frozen=True)
class Origin:
    """What a subpopulation was first made from; a checkpoint loads only into the same."""

    seed: int
    budget: int
    width: int
    seeds: Prior
    parameters: dict[str, Any]
    whole_job: bool = False  # the seeds are the whole sample: analyse and tune there, as minimize() does
    seconds_per_result: float | None = None  # on the whole grid; None where the clock must not matter
    search_version: int = 1  # of the release that began it


@dataclass(frozen=True)
class StartSearch:
    """Host a subpopulation, from its checkpoint if it has one."""

    placement: int
    job: str
    origin: Origin
    checkpoint: bytes | None
    known: list[Prior | None]  # paid for already
    missed: Prior | None  # paid for since the checkpoint


@dataclass(frozen=True)
class StopSearch:
    """Answered by a last checkpoint."""

    placement: int


@dataclass(frozen=True)
class Advance:
    """Take these results and offer up to `want` more points. Always answered by an Offer."""

    placement: int
    results: dict[int, Outcome]  # by ticket
    want: int
    width: int
    remaining: int


@dataclass(frozen=True)
class Share:
    placement: int
    found: Prior


@dataclass(frozen=True)
class Lease:
    """Evaluate up to `count` of the subpopulation's own points on this PC, without asking for each."""

    attempt: int
    placement: int
    count: int
    seconds: float  # start nothing after this long, so that a PC that has slowed gives its budget back
    slots: int
    chunk: int
    keep_spare: bool  # ask for one chunk ahead of the slots
    width: int
    remaining: int
    known_good: Floats  # a row to run again after a failure, to see whether the PC is at fault


@dataclass(frozen=True)
class Evaluate:
    attempt: int  # negative for a chunk of a lease, which comes from the PC's Host and returns to it
    job: str
    first_id: int
    rows: Floats


@dataclass(frozen=True)
class Revoke:
    """Kill it, or forget its result."""

    attempt: int


@dataclass(frozen=True)
class Stored:
    """The PC need keep these results no longer."""

    attempts: list[int]


@dataclass(frozen=True)
class Offer:
    job: str
    placement: int
    tickets: list[int]
    rows: Floats
    stop_reason: str | None


@dataclass(frozen=True)
class Evaluated:
    job: str
    attempt: int
    outcomes: list[Outcome]


@dataclass(frozen=True)
class Held:
    """Work from before this session. A PC reports all that it holds before its first OwnerSays."""

    job: str
    attempt: int
    first_id: int
    rows: Floats
    seconds: float  # for how long it has run, without pauses
    outcomes: list[Outcome] | None  # None while it runs; an Evaluated follows


@dataclass(frozen=True)
class Preparing:
    """What the job's evaluations wait for on this PC, or None once they can start."""

    job: str
    doing: str | None


class Call(NamedTuple):
    job: str
    id: int | None
    row: list[float]  # empty if it is long
    seconds: float
    output: str


@dataclass(frozen=True)
class Running:
    """The evaluations that have run for a while, every few seconds, for people to watch."""

    calls: list[Call]


@dataclass(frozen=True)
class LeaseSpent:
    job: str
    attempt: int
    rows: list[Floats]
    outcomes: list[Outcome]
    stop_reason: str | None
    extra_calls: int
    fault: str | None  # the error with which the known good row failed


@dataclass(frozen=True)
class Checkpoint:
    job: str
    placement: int
    data: bytes
    report: dict[str, Any]
    answer: Answer | None
    last: bool


@dataclass(frozen=True)
class SearchBroke:
    job: str
    placement: int
    traceback: str


@dataclass(frozen=True)
class CannotRun:
    job: str
    reason: str
    everywhere: bool
    attempt: int = 0  # the one that has ended, if it is known


@dataclass(frozen=True)
class OwnerSays:
    pause_reason: str | None
    notes: list[str]


AgentOrder: TypeAlias = OpenJob | CloseJob | Evaluate | Revoke | Stored
HostOrder: TypeAlias = OpenJob | CloseJob | StartSearch | StopSearch | Advance | Share | Lease
Order: TypeAlias = AgentOrder | HostOrder
AgentReport: TypeAlias = Evaluated | Running | Held | Preparing | CannotRun | OwnerSays
JobReport: TypeAlias = (
    Offer | Evaluated | Held | Preparing | LeaseSpent | Checkpoint | SearchBroke | CannotRun
)
Report: TypeAlias = JobReport | OwnerSays
