"""How a client on the master's own PC finds it: by a note in the master's data folder."""

import ipaddress
import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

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
