"""How a client on the master's own PC finds it: by a note in the master's data folder."""

import ipaddress
import json
import os
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mindgrid._folders import default_data_dir, default_settings_file, service_settings_file
from mindgrid._job.text import decode_text
from mindgrid._private_files import write_private

_NOTE = "address.json"


class LocalMaster(NamedTuple):
    url: str
    fingerprint: str | None
    token: str | None = None


def announce(data_dir: Path, master: LocalMaster) -> None:
    with suppress(OSError):  # a master on a full disk must still start, so that jobs can be deleted
        write_private(
            data_dir / _NOTE, json.dumps({"version": 1, "url": master.url, "tls": master.fingerprint})
        )


def usual_data_dir() -> Path:
    """Where a master that this user starts with no flag, or has installed as a service, keeps its data."""
    if named := os.environ.get("MINDGRID_DATA_DIR"):
        return Path(named).expanduser()
    config = os.environ.get("MINDGRID_CONFIG")
    for file in [Path(config)] if config else [service_settings_file("master"), default_settings_file()]:
        # A client needs no settings, so it leaves a missing or bad file for the master to complain of.
        with suppress(OSError, ValueError, KeyError, TypeError):
            section = tomllib.loads(decode_text(file.expanduser().read_bytes()))["master"]
            return Path(section["data_dir" if "data_dir" in section else "data-dir"]).expanduser()
    return default_data_dir("master")


def local_master(data_dir: Path) -> LocalMaster | None:
    try:
        note = json.loads((data_dir / _NOTE).read_bytes())
        master = LocalMaster(note["url"], note["tls"])
    except (OSError, ValueError, KeyError):
        return None
    with suppress(OSError):
        return master._replace(token=(data_dir / "admin.token").read_text(encoding="utf-8-sig").strip())
    return master


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
