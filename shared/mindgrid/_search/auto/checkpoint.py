"""Objects whose attributes are their checkpoint."""

import copy
from typing import Any, ClassVar

VERSION = 4  # when an attribute of a meme changes, raise it and extend `upgraded`
_CLASS, _SHARED = "class", "shared"
_RENAMED_AFTER_3 = {
    "board": "state",
    "_nursery": "_factory",
    "Nursery": "MemeFactory",
    "Lines": "CoordinateSearch",
}


class Checkpointed:
    """Holds only plain data, other `Checkpointed` objects and the one object that all of them share."""

    classes: ClassVar[dict[str, type["Checkpointed"]]] = {}

    def __init_subclass__(cls) -> None:
        Checkpointed.classes[cls.__name__] = cls

    def fields(self) -> dict[str, Any]:
        return vars(self)

    def restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)


def to_plain(value: Any, shared: object) -> Any:
    """A deep copy as plain data, with a marker wherever `shared` stood."""
    if value is shared:
        return {_CLASS: _SHARED}
    if isinstance(value, Checkpointed):
        return {_CLASS: type(value).__name__, "fields": to_plain(value.fields(), shared)}
    if isinstance(value, dict):
        return {key: to_plain(item, shared) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item, shared) for item in value]
    return copy.deepcopy(value)


def from_plain(value: Any, shared: object) -> Any:
    if isinstance(value, list):
        return [from_plain(item, shared) for item in value]
    if not isinstance(value, dict):
        return copy.deepcopy(value)
    if _CLASS not in value:
        return {key: from_plain(item, shared) for key, item in value.items()}
    if value[_CLASS] == _SHARED:
        return shared
    restored = object.__new__(Checkpointed.classes[value[_CLASS]])
    restored.restore(from_plain(value["fields"], shared))
    return restored


def upgraded(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint of any release, in the present form."""
    version = checkpoint.get("version")
    if version not in (3, VERSION):
        raise ValueError(f"auto's checkpoint has version {version}; this release reads 3 to {VERSION}")
    return dict(_renamed(checkpoint)) if version == 3 else checkpoint


def _renamed(value: Any) -> Any:
    if isinstance(value, dict):
        return {_renamed(key): _renamed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item) for item in value]
    return _RENAMED_AFTER_3.get(value, value) if isinstance(value, str) else value
