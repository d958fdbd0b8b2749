"""Objects whose attributes are their checkpoint."""

import copy
from typing import Any, ClassVar

_CLASS, _SHARED = "class", "shared"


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
