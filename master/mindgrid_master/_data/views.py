"""The JSON that the API gives of jobs and nodes. Numbers are finite; `elapsed` is a job's running time."""

from typing import Any, Literal, NotRequired, TypeAlias

from typing_extensions import TypedDict

JobState: TypeAlias = Literal["queued", "running", "paused", "done", "failed", "cancelled"]
NodeState: TypeAlias = Literal["joining", "ready", "busy", "paused", "lost", "left"]
SubpopulationState: TypeAlias = Literal["waiting", "running", "retired", "stopped"]
Value: TypeAlias = int | float | str | bool

ENDED = ("done", "failed", "cancelled")


class Best(TypedDict):
    value: float | None  # null only if no point met the constraints on variables, so none was evaluated
    x: list[Value]
    variables: dict[str, Value]
    feasible: bool
    violation: float
    outputs: dict[str, float | str | list[float]]
    evaluation: int | None
    spread: NotRequired[float | None]  # of a noisy job, whose value is the mean of `repeats` evaluations
    repeats: NotRequired[int]
    imported: NotRequired[bool]  # it is one of a warm start's results


class FrontPoint(TypedDict):
    id: int | None  # null for one of a warm start's results
    variables: dict[str, Value]
    outputs: dict[str, Any]


class FrontSummary(TypedDict):
    goals: dict[str, str]  # minimize or maximize, by output
    size: int
    hypervolume: float  # from 0 to 1, in a box from the front's best values to a tenth beyond its worst
    items: list[FrontPoint]  # up to 50 from end to end, with the goals as their only outputs


class FitSummary(TypedDict):
    """How well the data pin the best point down."""

    evaluations: int  # of the job, when this was worked out
    residuals: int  # how many
    rms: float
    weighted: bool  # the errors follow from the observations' sigmas, not from the residuals' scatter
    stderr: dict[str, float | None]  # of the continuous variables; null where the data leave one free
    correlation: dict[str, dict[str, float]]
    indistinguishable: list[list[str]]  # groups that the data cannot tell apart; one alone has no effect
    notes: list[str]


class LandscapeView(TypedDict, total=False):
    trend: str
    dense: bool
    diameters: list[float]  # by rank, from 1; the fitted line is intercept + slope * rank
    slope: float
    intercept: float
    description: str


class SubpopulationView(TypedDict):
    id: int
    node: str | None
    state: SubpopulationState
    parameters: dict[str, Any]
    reason: str
    outliers: bool
    members: int
    mean_seconds: float | None
    planned_share: float
    evaluations: int
    best_value: float | None


class Plan(TypedDict):
    landscape: LandscapeView  # empty until the sample is analysed, or if it is too small to classify
    subpopulations: list[SubpopulationView]
    sample_size: int
    outliers: int
    reasons: list[str]


class JobNode(TypedDict):
    name: str
    evaluations: int
    speed: float  # on this job's objective; the fastest core has 1
    busy_seconds: float
    planned_share: float | None
    share: float
    excluded: str | None  # the error for which this PC is set aside


class Losses(TypedDict):
    """Where `ideal - achieved` went, in the same unit."""

    startup: float
    waiting: float
    lost_work: float
    other_jobs: float


class Speedup(TypedDict):
    achieved: float
    ideal: float
    efficiency: float
    current: float  # over the last few seconds; 0 unless running
    saved_seconds: float
    losses: Losses


class Failure(TypedDict):
    evaluation: int
    status: str
    node: str
    variables: dict[str, Value]
    error: str


class RunningEvaluation(TypedDict):
    id: int | None  # null if it gets one only when it is recorded
    node: str
    seconds: float  # without pauses
    variables: dict[str, Value]  # empty if there are very many
    output: str  # the end of what it has printed


class WarmStartView(TypedDict):
    used: int
    left_out: int
    summary: str  # with the reasons


class ShortStatus(TypedDict):
    id: str
    name: str
    owner: str
    submitted: float  # Unix time
    algorithm: str
    direction: str
    state: JobState
    # max_evaluations, max_seconds, target, exhausted, stagnation, no_feasible_point, cancelled or error
    stop_reason: str | None
    message: str | None  # why it waits or is paused, or what else a person should know
    evaluations: int
    failed_evaluations: int
    max_evaluations: int | None
    progress: float
    elapsed_seconds: float
    remaining_seconds: float | None
    best: Best | None
    speedup: Speedup
    front: NotRequired[FrontSummary]  # with several goals; `best` is then its compromise


class JobStatus(ShortStatus):
    seed: int
    error: str | None
    extra_calls: NotRequired[int]  # of the objective, outside the budget; not in jobs that ended in 0.1
    plan: Plan
    nodes: list[JobNode]
    failures: list[Failure]  # the last few
    history: NotRequired[Literal["full", "improvements"]]  # set by the store
    warm_start: NotRequired[WarmStartView]
    fit: NotRequired[FitSummary]  # of a calibration, in the status of one job


class SpeedupPoint(TypedDict):
    """Both are averages from the start of the job."""

    elapsed: float
    achieved: float
    ideal: float


class Span(TypedDict):
    """A stretch of a PC's time in a job. A gap between two means that it was away."""

    node: str
    start: float
    end: float
    state: Literal["working", "paused", "excluded"]
    ended_by: str | None


class MemeAccount(TypedDict):
    name: str
    evaluations: int
    gain: float


class TracePoint(TypedDict):
    subpopulation: int
    evaluations: int
    values: dict[str, float]


class JobDetail(TypedDict):
    """What a job's page needs beyond the status and the evaluations. Every list is bounded."""

    speedup: list[SpeedupPoint]
    timeline: list[Span]
    memes: list[MemeAccount]
    trace: list[TracePoint]


class NodeView(TypedDict):
    name: str
    state: NodeState
    link: Literal["ray", "https"]  # https: it dials out, and only evaluates
    slots: int
    busy_slots: int
    speed: float  # the fastest core has 1
    measured: bool  # on a job's objective; otherwise the speed is the guess from the benchmark at join
    reason: str | None  # why it is not ready
    notes: list[str]  # such as a policy that cannot be applied there
    jobs: list[str]
