"""Whether this PC may work now, and if not, why."""

import math
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import psutil

from mindgrid_worker._policy.hours import Hours
from mindgrid_worker._policy.idleness import desktop_idle_seconds, terminal_idle_seconds
from mindgrid_worker._policy.load import OtherPrograms
from mindgrid_worker._policy.pause import OwnerPause
from mindgrid_worker._policy.settings import PolicySettings

FALLBACK_OTHER_CPU = 25.0  # percent; stands in for the keyboard when no desktop can be seen
CALM_SECONDS = 10.0  # work resumes only after other programs have been quiet for this long
_DESKTOP_SECONDS = 0.9  # asking may mean starting a program, so not at every call
_DESKTOP_RETRY_SECONDS = 10.0
_T = TypeVar("_T")


class Policy:
    def __init__(self, settings: PolicySettings, data_dir: Path, agent_pid: int) -> None:
        self._settings = settings
        self._pause = OwnerPause(data_dir)
        self._hours = None if settings.hours is None else Hours(settings.hours)
        self._others = OtherPrograms(agent_pid)
        self._idleness_unknown = False
        self._next_desktop_look = self._in_use_until = self._busy_until = -math.inf

    def reason(self) -> str | None:
        """Why work must stop now. Call it about twice a second."""
        return (
            self._pause.reason() or self._outside_hours() or self._battery() or self._in_use() or self._busy()
        )

    def notes(self) -> list[str]:
        if not self._idleness_unknown:
            return []
        return [
            "Idleness is unknown: this worker can see no desktop session. It works while no terminal is in "
            f"use and other programs take less than {self._cpu_limit():g}% of the CPU."
        ]

    def _outside_hours(self) -> str | None:
        if self._hours is None or datetime.now() in self._hours:
            return None
        return f"outside its hours ({self._settings.hours})"

    def _battery(self) -> str | None:
        return "on battery" if not self._settings.on_battery and _on_battery() else None

    def _in_use(self) -> str | None:
        minutes = self._settings.idle_minutes
        if not minutes:
            return None
        now = time.monotonic()
        if now >= self._in_use_until:  # before then, the idle time cannot be long enough
            sources = self._desktop_idle(now), _sensed(terminal_idle_seconds)
            seen = [idle for idle in sources if idle is not None]
            self._in_use_until = now + minutes * 60 - min(seen, default=math.inf)
        return f"in use (it works after {minutes:g} min without input)" if now < self._in_use_until else None

    def _desktop_idle(self, now: float) -> float | None:
        if now < self._next_desktop_look:
            return None
        idle = _sensed(desktop_idle_seconds)
        self._idleness_unknown = idle is None
        self._next_desktop_look = now + (_DESKTOP_RETRY_SECONDS if idle is None else _DESKTOP_SECONDS)
        return idle

    def _busy(self) -> str | None:
        limit = self._cpu_limit()
        if limit is None:
            return None
        now = time.monotonic()
        if _sensed(lambda: self._others.use_more_than(limit)):
            self._busy_until = now + CALM_SECONDS
        return f"other programs need the CPU (over {limit:g}%)" if now < self._busy_until else None

    def _cpu_limit(self) -> float | None:
        return self._settings.max_other_cpu or (FALLBACK_OTHER_CPU if self._idleness_unknown else None)


def _on_battery() -> bool:
    battery = _sensed(lambda: psutil.sensors_battery())
    return battery is not None and battery.power_plugged is False


def _sensed(sensor: Callable[[], _T]) -> _T | None:
    """A sensor that is missing or fails must never stop a worker."""
    try:
        return sensor()
    except Exception:
        return None
