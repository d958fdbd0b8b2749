"""Things that are chosen by name, and that other packages can add to through entry points."""

import pkgutil
from dataclasses import dataclass
from importlib.metadata import entry_points

from mindgrid._errors import JobError
from mindgrid._job.wording import shown, suggestion


@dataclass(frozen=True)
class Extensions:
    kind: str  # the entry point group is mindgrid.<kind>s
    own: dict[str, str]  # name to "module:attribute", imported on first use; a plugin cannot replace one

    def names(self) -> list[str]:
        return [*self.own, *sorted(self._offered().keys() - self.own.keys())]

    def load(self, name: str) -> object:
        if name in self.own:
            return pkgutil.resolve_name(self.own[name])
        target = self._offered().get(name)
        if target is None:
            raise JobError(f"there is no {self.kind} {shown(name)}; {suggestion(name, self.names())}")
        try:
            return pkgutil.resolve_name(target)
        except Exception as error:
            raise JobError(
                f"the plugin for {self.kind} {name!r} ({target}) could not be loaded: "
                f"{type(error).__name__}: {error}; repair or reinstall its package"
            ) from error

    def _offered(self) -> dict[str, str]:
        return {entry.name: entry.value for entry in entry_points(group=f"mindgrid.{self.kind}s")}
