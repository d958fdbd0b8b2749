"""The owner's pause: a file in the worker's data folder, so that it outlasts a restart."""

import json
import math
import time
from datetime import datetime
from pathlib import Path

from mindgrid._private_files import write_private


class OwnerPause:
    def __init__(self, data_dir: Path) -> None:
        self._file = data_dir / "paused-by-owner.json"

    def begin(self, seconds: float | None = None) -> None:
        until = None if seconds is None else time.time() + seconds
        write_private(self._file, json.dumps({"version": 1, "until": until}))

    def end(self) -> None:
        self._file.unlink(missing_ok=True)

    def reason(self) -> str | None:
        until = self._until()
        if until <= time.time():
            return None
        if until == math.inf:
            return "paused by its owner"
        return f"paused by its owner until {datetime.fromtimestamp(until):%a %d %b %H:%M}"

    def _until(self) -> float:
        try:
            return float(json.loads(self._file.read_bytes())["until"] or math.inf)
        except FileNotFoundError:
            return 0.0
        except (OSError, ValueError, KeyError, TypeError):
            return math.inf  # whatever the file says, somebody wanted the PC back
