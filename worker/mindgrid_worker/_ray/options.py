"""The flags and the environment of a Ray node."""

import json
import os
from pathlib import Path

from mindgrid._private_files import write_private
from mindgrid._protocol.joining import Credentials, PortBlock

LOOPBACK = "127.0.0.1"
HEAD_RESOURCE = "master"  # by which the master places its own actor
# No call carries more, so nothing passes through Ray's object store, which can stay tiny.
MAX_CALL_BYTES = 500_000
MAX_LOG_BYTES = 1_000_000
_SMALLEST_OBJECT_STORE = 78_643_200

# In every process, before Ray is imported.
_ENVIRONMENT = {
    # Contact nobody outside.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL": "minor",
    "RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S": "0",
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
    "RAY_ROTATION_MAX_BYTES": str(MAX_LOG_BYTES),
    "RAY_ROTATION_BACKUP_COUNT": "1",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    # Slots are the parallelism.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
}

# The head hands these to every node. Most turn off or slow down what would keep an idle PC awake.
_SYSTEM_CONFIG = {
    "enable_worker_prestart": False,
    "prestart_worker_first_driver": False,
    "enable_metrics_collection": False,
    "enable_timeline": False,
    "event_stats": False,
    "event_log_reporter_enabled": False,
    "task_events_report_interval_ms": 0,
    "debug_dump_period_milliseconds": 0,
    "memory_monitor_refresh_ms": 0,
    "local_fs_monitor_interval_ms": 60_000,
    "raylet_report_resources_period_milliseconds": 500,
    "raylet_check_gc_period_milliseconds": 5000,
    "gcs_pull_resource_loads_period_milliseconds": 30_000,
    "object_manager_timer_freq_ms": 5000,
    "kill_idle_workers_interval_ms": 5000,
    "max_direct_call_object_size": 2 * MAX_CALL_BYTES,
    # The actor must answer in time on a busy PC. The slots lower their own priority.
    "worker_niceness": 0,
    "worker_register_timeout_seconds": 180,
    "raylet_client_connect_timeout_milliseconds": 50,
    "raylet_client_num_connect_attempts": 600,
}


def head_flags(port: int) -> list[str]:
    """Port 0 takes any that is free."""
    return [
        "--head",
        f"--port={port}",
        "--include-dashboard=false",
        "--no-monitor",
        f"--system-config={json.dumps(_SYSTEM_CONFIG)}",
        *_resource_flags({HEAD_RESOURCE: 1000}),  # so that a new actor never waits for the old to end
        *_port_flags(None),
    ]


def worker_flags(head: str, resource: str, ports: PortBlock | None) -> list[str]:
    """The master places its actor by asking for `resource`, which no other node has."""
    return [f"--address={head}", *_resource_flags({resource: 1}), *_port_flags(ports)]


def common_flags(address: str, folder: Path) -> list[str]:
    return [
        "--block",
        f"--node-ip-address={address}",
        "--disable-usage-stats",
        "--include-log-monitor=false",
        f"--temp-dir={ray_folder(folder)}",
        f"--plasma-directory={folder}",
        f"--object-store-memory={_SMALLEST_OBJECT_STORE}",
    ]


def ray_folder(folder: Path) -> Path:
    """Ray opens its folder to everybody, so it lies inside the private one."""
    return folder / "r"


def environment(credentials: Credentials, folder: Path) -> dict[str, str]:
    """This process's environment without its token or anything meant for another Ray."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("RAY_") and name.upper() != "MINDGRID_TOKEN"
    }
    return inherited | _ENVIRONMENT | {"RAY_AUTH_TOKEN": credentials.secret} | _tls(credentials, folder)


def _tls(credentials: Credentials, folder: Path) -> dict[str, str]:
    variables: dict[str, str] = {}
    for name, text in [
        ("RAY_TLS_CA_CERT", credentials.authority),
        ("RAY_TLS_SERVER_CERT", credentials.certificate),
        ("RAY_TLS_SERVER_KEY", credentials.key),
    ]:
        if text is not None:
            file = folder / f"{name.lower()}.pem"
            write_private(file, text)
            variables |= {"RAY_USE_TLS": "1", name: str(file)}
    return variables


def _resource_flags(resources: dict[str, int]) -> list[str]:
    # Naming TPU stops a look-up in the cloud's metadata; giving memory lets a crowded PC start.
    return ["--num-cpus=0", "--num-gpus=0", "--memory=1", f"--resources={json.dumps(resources | {'TPU': 0})}"]


def _port_flags(ports: PortBlock | None) -> list[str]:
    # The actor has several to choose from, since Ray passes over one that was in use a minute ago.
    raylet, objects, *actor = ports.listening if ports else (0, 0, 0)
    return [
        f"--node-manager-port={raylet}",
        f"--object-manager-port={objects}",
        f"--min-worker-port={actor[0]}",
        f"--max-worker-port={actor[-1]}",
    ]
