"""The master's record of one subpopulation. The search itself runs on a PC."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.prior import Prior
from mindgrid._protocol.messages import Advance, Origin
from mindgrid._search.state import pack_state, unpack_state
from mindgrid_master._scheduler.grid import Node


@dataclass(eq=False)
class Placement:
    """A subpopulation's time on one PC. Its tickets mean nothing once that is over."""

    id: int
    node: Node
    out: int = 0  # tickets offered, and not yet told
    told: int = 0
    results: dict[int, Outcome] = field(default_factory=dict)  # by ticket, to be told next
    asked_at: float | None = None  # while an Advance is on its way
    wanted: int = 0
    leased: bool = False
    blocked: bool = False  # it had no point to give, and has heard nothing since
    leaving: bool = False
    replays: bool = False
    from_checkpoint: bool = False

    def advance(self, now: float, want: int, width: int, remaining: int) -> Advance:
        results, self.results = dict(sorted(self.results.items())), {}
        self.out -= len(results)
        self.told += len(results)
        self.asked_at, self.wanted = now, want
        return Advance(self.id, results, want, width, remaining)


@dataclass(eq=False)
class Subpopulation:
    id: int
    origin: Origin
    home: str | None  # the PC that it is on, or was last on, or is planned for
    reason: str
    planned_share: float
    outliers: bool = False
    mean_seconds: float | None = None
    state: Literal["active", "retired", "stopped"] = "active"
    stop_reason: str | None = None
    evaluations: int = 0
    best_score: float | None = None
    best_value: float | None = None
    report: dict[str, Any] = field(default_factory=dict)
    checkpoint: bytes | None = None
    checkpoint_at: int = 0  # the job's count of evaluations when the checkpoint came
    committed: int = 0  # evaluations done, queued, running or leased
    placement: Placement | None = None

    def count(self, score: float, value: float | None) -> bool:
        """Count an evaluation, and say whether it is the subpopulation's best."""
        self.evaluations += 1
        if score >= (math.inf if self.best_score is None else self.best_score):
            return False
        self.best_score, self.best_value = score, value
        return True

    def take_report(self, report: dict[str, Any]) -> None:
        """Keep only plain, finite numbers: a plugin's report must not break the saving of all jobs."""
        memes = {
            str(name): {"evaluations": int(account["evaluations"]), "gain": _finite(account["gain"])}
            for name, account in report.get("memes", {}).items()
        }
        trace = {str(name): _finite(value) for name, value in report.get("trace", {}).items()}
        findings = [str(sentence) for sentence in report.get("findings", [])]
        self.report = {"memes": memes, "trace": trace, "findings": findings}

    def dump(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _NOT_REMEMBERED}

    def pack(self) -> bytes:
        """The bulky parts, which change less often."""
        seeds = self.origin.seeds
        origin = vars(self.origin) | {
            "seeds": [seeds.rows, seeds.values, seeds.outputs and list(seeds.outputs)]
        }
        search = None if self.checkpoint is None else np.frombuffer(self.checkpoint, np.uint8)
        return pack_state({"origin": origin, "search": search, "at": self.checkpoint_at})

    @classmethod
    def load(cls, memory: dict[str, Any], packed: bytes) -> "Subpopulation":
        bulk = unpack_state(packed)
        return cls(
            origin=Origin(**bulk["origin"] | {"seeds": Prior(*bulk["origin"]["seeds"])}),
            checkpoint=None if bulk["search"] is None else bulk["search"].tobytes(),
            checkpoint_at=bulk["at"],
            committed=memory["evaluations"],
            **memory,
        )


def _finite(number: float) -> float:
    return float(np.nan_to_num(float(number)))


_NOT_REMEMBERED = ("origin", "checkpoint", "checkpoint_at", "committed", "placement")
