"""Every private name of Ray that mindgrid relies on. They are why Ray's version is pinned.

Left alone, Ray looks up its route to a public DNS server, swaps 127.0.0.1 for the LAN's address, and
starts a dashboard that probes the metadata services of three clouds. Only a node's own process imports it.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

from mindgrid._errors import MindgridError
from mindgrid_worker._ray import options

# Before raising this, run tests/end_to_end/pcs/test_offline.py, which shows whom Ray dials.
RAY_VERSION = "2.61.0"
_AGENT_FLAGS = ("--dashboard_agent_command", "--runtime_env_agent_command")
_AGENT_PORTS = ("METRICS_AGENT", "METRICS_EXPORT", "DASHBOARD_AGENT_LISTEN", "RUNTIME_ENV_AGENT")
_UNUSED_PORT = -1
_SLEEP = ("-I", "-S", "-c", "while True: __import__('time').sleep(86400)")


def require_known_ray() -> None:
    if not find_spec("ray"):
        raise MindgridError(
            "Ray is not installed; it has no build for Intel Macs or Windows on ARM. "
            "Such a PC can be a worker or a client, but not a master."
        )
    if (installed := metadata.version("ray")) != RAY_VERSION:
        raise MindgridError(
            f"Ray {installed} is installed, but only {RAY_VERSION} is known to contact no outside host. "
            f"Mend it with: pip install ray=={RAY_VERSION}"
        )


def start_node(
    address: str,
    folder: Path,
    flags: list[str],
    on_daemon: Callable[[int], None],
    then: Callable[[str], NoReturn],
) -> None:
    """Run `ray start --block`. `on_daemon` gets each process's id, and `then` the head's address."""
    require_known_ray()
    start_process = _find("ray._private.services", "start_ray_process")

    def start_without_agents(command: list[str], *args: Any, **kwargs: Any) -> Any:
        started = start_process(_without_agents(command), *args, **kwargs)
        on_daemon(started.process.pid)
        return started

    _replace("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", True)
    _replace("ray._private.services", "node_ip_address_from_perspective", lambda *_, **__: address)
    _replace("ray._private.services", "start_api_server", lambda *_, **__: (None, None))
    _replace("ray._private.services", "start_ray_process", start_without_agents)
    _replace("ray._private.utils", "write_ray_address", lambda head, _folder: then(head))
    # Or a PC that has grpcio would serve Ray Client on port 10001.
    _replace("ray.scripts.scripts", "get_ray_client_dependency_error", lambda: ImportError("not wanted"))
    if "--head" in flags:
        _pose_as_launched_cluster(folder)
    command_line = _find("ray.scripts.scripts", "cli")
    command_line(["start", *flags, *options.common_flags(address, folder)], standalone_mode=False)


def connect_driver(head: str, address: str, folder: Path) -> None:
    """Call this in the process that started the head."""
    # Ray puts any other driver's current folder on the import path of actors, on other PCs too.
    job = _find("ray.job_config", "JobConfig")(_client_job=True)
    _find("ray", "init")(
        address=head,
        _node_ip_address=address,
        _temp_dir=str(options.ray_folder(folder)),
        job_config=job,
        log_to_driver=False,
    )


def _without_agents(command: list[str]) -> list[str]:
    """Spare each PC two Python processes, for metrics and runtime environments.

    The raylet starts no agent whose command is blank, but still waits to be told its ports.
    On Windows it takes no command for blank, so there it gets one that sleeps.
    """
    flags = dict(word.split("=", 1) for word in command[1:] if "=" in word)
    if _AGENT_FLAGS[0] not in flags:
        return command
    persist_port = _find("ray._raylet", "persist_port")
    for port in _AGENT_PORTS:
        name = _find("ray._raylet", f"{port}_PORT_NAME")
        persist_port(flags["--session_dir"], flags["--node_id"], name, _UNUSED_PORT)
    idle = subprocess.list2cmdline([sys.executable, *_SLEEP]) if sys.platform == "win32" else " "
    return [word for word in command if not word.startswith(_AGENT_FLAGS)] + [
        f"{f}={idle}" for f in _AGENT_FLAGS
    ]


def _pose_as_launched_cluster(folder: Path) -> None:
    """A second guard: a head that finds this file in its home asks no cloud where it runs."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ["HOME"] = os.environ["USERPROFILE"] = str(folder)


def _replace(module: str, name: str, value: object) -> None:
    _find(module, name)
    setattr(import_module(module), name, value)


def _find(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise MindgridError(
            f"Ray was not started, since it has no {module}.{name} ({error}) and might contact outside "
            "hosts. Install mindgrid again, which brings the one version of Ray that it works with."
        ) from None
