"""The versions of `auto`'s checkpoint."""

import math
from typing import Any

VERSION = 4  # when an attribute of a meme changes, raise it and extend `upgraded`
_RENAMED_AFTER_3 = {
    "board": "state",
    "_nursery": "_factory",
    "Nursery": "MemeFactory",
    "Lines": "CoordinateSearch",
}


def upgraded(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint of any release, in the present form."""
    version = checkpoint.get("version")
    if version not in (3, VERSION):
        raise ValueError(f"auto's checkpoint has version {version}; this release reads 3 to {VERSION}")
    if version == 3:
        checkpoint = _renamed(checkpoint)
        checkpoint["state"] |= {"history": None, "best_parts": None, "archive": None}
        checkpoint["own"]["_factory"]["fields"] |= {
            "model_runs": None,
            "interpolated": math.inf,
            "is_fit": False,
        }
    return checkpoint


def _renamed(value: Any) -> Any:
    if isinstance(value, dict):
        return {_renamed(key): _renamed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item) for item in value]
    return _RENAMED_AFTER_3.get(value, value) if isinstance(value, str) else value
