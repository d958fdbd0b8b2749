"""What this PC runs, how that differs from the master, and the command that mends it."""

import hashlib
import shlex
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from mindgrid._protocol.joining import PROTOCOL, Build, Findings, Release

# A worker runs none of the master's code, so a change there alone turns nobody away.
_WORKERS_PACKAGES = ("mindgrid", "mindgrid_worker")
# What Ray's two ends must share: their objects cross in pickles, or they decide a search's steps.
_SHARED_DEPENDENCIES = ("ray", "numpy", "scipy", "pydantic", "msgpack")

VERSION = metadata.version("mindgrid")
LIGHT = "+light."  # in the version of the wheel for PCs that only dial out


def is_light() -> bool:
    return LIGHT in VERSION


@cache
def this_build() -> Build:
    code = hashlib.sha256()
    for package in _WORKERS_PACKAGES:
        for name, file in package_files(package):
            if file.suffix == ".py":
                # Git on Windows changes line ends.
                code.update(name.encode() + file.read_bytes().replace(b"\r\n", b"\n"))
    return Build(
        python=f"{sys.version_info.major}.{sys.version_info.minor}",
        code=code.hexdigest()[:12],
        place=hashlib.sha256(ascii((socket.gethostname(), __file__)).encode()).hexdigest()[:12],
        packages=_versions(),
    )


def package_files(package: str) -> Iterator[tuple[str, Path]]:
    """Each file with its name in a wheel, however the package was installed."""
    folder = Path(import_module(package).__path__[0])
    files = {file.relative_to(folder.parent).as_posix(): file for file in folder.rglob("*")}
    for name, file in sorted(files.items()):
        if file.is_file() and "/__pycache__/" not in name and "/." not in name:
            yield name, file


def mismatches(worker: Build, master: Build) -> list[str]:
    pairs = {"Python": (worker.python, master.python)}
    pairs |= {name: (worker.packages.get(name, "missing"), has) for name, has in master.packages.items()}
    # A developer's master and workers share one folder, whose files change while they run.
    if worker.place != master.place and worker.packages.get("mindgrid") == master.packages["mindgrid"]:
        pairs["mindgrid's code"] = (worker.code, master.code)
    return [
        f"{what} is {its} here, {ours} on the master" for what, (its, ours) in pairs.items() if its != ours
    ]


def remedy(findings: Findings, url: str) -> str:
    """The message for a PC that is to be a Ray node, but does not run what the master runs."""
    arguments = pip_arguments(url, findings.wheel or "")
    if findings.python == this_build().python:
        mend = pip_command(url, findings.wheel or "")
    elif sys.platform == "win32":
        mend = rf"py -{findings.python} -m venv mindgrid-env; mindgrid-env\Scripts\pip {arguments}"
    else:
        mend = f"python{findings.python} -m venv mindgrid-env && mindgrid-env/bin/pip {arguments}"
    differences = "; ".join(findings.mismatches)
    return f"This PC does not run what the master runs: {differences}. Mend it with:\n  {mend}"


def protocol_remedy(release: Release, url: str) -> str:
    """The message for a PC that is to dial out, but cannot understand the master."""
    mend = f"Mend it with:\n  {pip_command(url, release.wheel)}"
    return (
        f"This PC speaks protocol {PROTOCOL}, and the master {release.protocol}. "
        f"{mend if is_light() else f'Install mindgrid {release.version.partition(LIGHT)[0]} here.'}"
    )


def pip_command(url: str, wheel: str) -> str:
    return f"{_word(sys.executable)} -m pip {pip_arguments(url, wheel)}"


def pip_arguments(url: str, wheel: str) -> str:
    """pip cannot pin a certificate, so the hash at the end of the wheel's path vouches for it."""
    scheme, _, origin = url.partition("://")
    trust = f"--trusted-host {origin} " if scheme == "https" else ""
    return f'install {trust}"{url}{wheel}"'


def _word(path: str) -> str:
    if sys.platform == "win32":
        return f'& "{path}"' if " " in path else path
    return shlex.quote(path)


def _versions() -> dict[str, str]:
    versions = {"mindgrid": VERSION.partition("+")[0]}
    for name in _SHARED_DEPENDENCIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
