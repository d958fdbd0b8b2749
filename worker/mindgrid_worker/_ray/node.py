"""A Ray node as a child process, seen from the agent or the master that owns it."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import psutil

from mindgrid._errors import MindgridError
from mindgrid._protocol.joining import Credentials
from mindgrid_worker._ray import keeper, options
from mindgrid_worker._ray.scratch import Scratch, in_ascii

FOLDER_VARIABLE = "MINDGRID_RAY_FOLDER"
PLAN_FILE = "plan"
ACTOR_FILE = "actor"
REFUSAL_FILE = "refusal"
_LOG_FILE = "node.log"
_LOOK_SECONDS = 8.0


@dataclass(frozen=True)
class Started:
    """What the node's process knows once Ray is up."""

    head: str
    address: str
    folder: Path
    owner: int
    from_owner: int  # the ends of two pipes
    to_owner: int


@dataclass(frozen=True)
class Plan:
    """What the node's process is to do."""

    address: str
    flags: list[str]
    then: Callable[[Started], NoReturn]
    owner: int


class RayNode:
    """Starts at once. `then` runs in the node's process; `actor` is left there for the node's actor."""

    def __init__(
        self,
        address: str,
        flags: list[str],
        credentials: Credentials,
        then: Callable[[Started], NoReturn],
        actor: object = None,
    ) -> None:
        self._scratch = Scratch()
        self._seen: list[psutil.Process] = []
        self._next_look = 0.0
        folder = self._scratch.path
        try:
            (folder / PLAN_FILE).write_bytes(pickle.dumps(Plan(address, flags, then, os.getpid())))
            (folder / ACTOR_FILE).write_bytes(pickle.dumps(actor))
            self.process = _spawn(folder, options.environment(credentials, folder))
        except BaseException:
            self._scratch.remove()
            raise

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def look_after(self) -> None:
        """Call this often. It does its work only now and then, since listing processes is costly."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _LOOK_SECONDS
        # They could not be found any more if the node's own process were killed.
        self._seen = keeper.descendants(self.process) or self._seen
        # Ray rotates its own logs, but not what its processes print.
        with suppress(OSError):
            if (log := self._scratch.path / _LOG_FILE).stat().st_size > options.MAX_LOG_BYTES:
                log.write_bytes(b"")

    def last_words(self) -> str:
        """Why the node ended. Raises if it refused to start, since trying again would not help."""
        if refusal := self._read(REFUSAL_FILE):
            raise MindgridError(refusal)
        lines = self._read(_LOG_FILE).strip().splitlines()
        faults = [line for line in lines if "Error" in line or "Exception" in line]
        # A raylet that dies says why only here.
        for file in options.ray_folder(self._scratch.path).glob("session_2*/logs/raylet.err"):
            faults += [line for line in self._read(file).splitlines() if "Check failed" in line][:1]
        return faults[-1].strip()[:300] if faults else "a process was killed or has crashed"

    def stop(self) -> None:
        """At once: Ray has nothing to save."""
        keeper.kill_descendants(self.process)
        keeper.kill_all([self.process, *self._seen])
        self.process.poll()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
        self._scratch.remove()

    def _read(self, name: str | Path) -> str:
        try:
            return (self._scratch.path / name).read_text("utf-8", errors="replace")
        except OSError:
            return ""


def stand_by(node: Started) -> NoReturn:
    """A `then` that only keeps the node."""
    if sys.platform == "linux":
        # As a fresh interpreter, which gives back the 80 MB that importing Ray took.
        os.execv(
            sys.executable, [sys.executable, "-P", "-m", keeper.__name__, str(node.owner), str(node.folder)]
        )
    keeper.keep(node.owner, node.folder, psutil.Process().children())


def _python(folder: Path) -> str:
    """Ray finds its own programs by this path."""
    python = in_ascii(sys.executable)
    if sys.platform == "win32" and not python.isascii():
        import _winapi

        with suppress(OSError, ValueError):  # a junction needs no administrator
            _winapi.CreateJunction(sys.prefix, str(folder / "python"))
            return str(folder / "python" / Path(sys.executable).relative_to(sys.prefix))
    return python


def _spawn(folder: Path, environment: dict[str, str]) -> psutil.Popen:
    # In a group of its own, so that Ctrl-C reaches the owner alone, which then stops things in order.
    apart: dict[str, Any]
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    else:
        apart = {"process_group": 0}
    with (folder / _LOG_FILE).open("ab") as log:
        return psutil.Popen(
            [_python(folder), "-P", "-m", "mindgrid_worker._ray.launch"],
            env=environment | {FOLDER_VARIABLE: str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            **apart,
        )
