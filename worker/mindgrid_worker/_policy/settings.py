"""What a PC's owner allows."""

import psutil
from pydantic import BaseModel, Field, field_validator

from mindgrid_worker._policy.hours import Hours

DEFAULT_DISK_LIMIT_MB = 10_000


class PolicySettings(BaseModel):
    hours: str | None = Field(
        default=None, description="Work only in these hours, such as 'Mon-Fri 18:00-08:00; Sat,Sun'."
    )
    idle_minutes: float | None = Field(
        default=None,
        ge=0,
        allow_inf_nan=False,
        description="Work only once keyboard and mouse have been idle for this long.",
    )
    on_battery: bool = Field(default=False, description="Work on battery power too.")
    max_other_cpu: float | None = Field(
        default=None,
        gt=0,
        le=100,
        description="Stop while other programs use more than this percentage of all cores.",
    )
    memory_limit_mb: int | None = Field(
        default=None, gt=0, description="Memory for all evaluations together, in MB."
    )
    disk_limit_mb: int = Field(
        default=DEFAULT_DISK_LIMIT_MB, gt=0, description="Disk space for all evaluations together, in MB."
    )
    low_priority: bool = Field(
        default=True, description="Run evaluations at the lowest CPU and disk priority."
    )

    @field_validator("hours")
    @classmethod
    def _readable_hours(cls, text: str | None) -> str | None:
        if text is not None:
            Hours(text)
        return text


def default_slots() -> int:
    """Every core, but one is left to the owner of a PC that has more than two."""
    cores = psutil.cpu_count(logical=False) or psutil.cpu_count() or 1
    process = psutil.Process()
    if hasattr(process, "cpu_affinity"):  # not on macOS
        cores = min(cores, len(process.cpu_affinity()))
    return cores - 1 if cores > 2 else cores
