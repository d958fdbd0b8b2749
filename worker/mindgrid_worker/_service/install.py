"""Installing and removing the service. Its settings, token included, go into a private file."""

import json
import shlex
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress

from mindgrid._errors import MindgridError
from mindgrid._folders import service_settings_file
from mindgrid._job.text import decode_text
from mindgrid._private_files import write_private
from mindgrid_worker._service.managers import Command, for_this_system


class Service:
    def __init__(self, role: str) -> None:
        self._role = role
        self._settings = service_settings_file(role)
        command = [sys.executable, "-P", "-m", f"mindgrid_{role}", role, "--config", str(self._settings)]
        self.manager = for_this_system(role, command, self._settings.parent)

    def describe(self) -> str:
        definition = decode_text(self.manager.definition)
        commands = "\n".join(map(shlex.join, self.manager.start))
        files = f"{self._settings}, and {self.manager.file}"
        return f"Would write {files}:\n\n{definition}\nWould run:\n\n{commands}"

    def install(self, settings: Mapping[str, object]) -> None:
        """An earlier installation is replaced."""
        self._stop()
        # JSON spells strings, numbers and booleans as TOML does.
        lines = [f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in settings.items()]
        write_private(self._settings, "".join([f"[{self._role}]\n", *lines]))
        write_private(self.manager.file, self.manager.definition)
        try:
            for command in self.manager.start:
                _run(command)
        except MindgridError as error:
            raise MindgridError(
                f"{error}\nThe service is written to {self.manager.file}, but not started. Run this again "
                "in a desktop session, or see docs/deploy.md for a service that needs none."
            ) from None

    def uninstall(self) -> None:
        if not self.manager.file.exists():
            raise MindgridError(
                f"No {self._role} is installed as a service: there is no {self.manager.file}."
            )
        self._stop()
        self.manager.file.unlink()
        self._settings.unlink(missing_ok=True)

    def _stop(self) -> None:
        for command in self.manager.stop if self.manager.file.exists() else []:
            with suppress(MindgridError):  # it may not be running
                _run(command)


def _run(command: Command) -> None:
    try:
        result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError as error:
        raise MindgridError(f"Cannot run {command[0]}: {error.strerror}.") from None
    if result.returncode:
        raise MindgridError(f"`{shlex.join(command)}` failed: {decode_text(result.stderr).strip()}")
