"""Wheels of the code that the master runs, made from its installed files with no checkout or build tool."""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from mindgrid_worker._build import LIGHT, package_files, this_build

# Not pinned: the PC may have another Python or processor, for which the master's versions were never built.
LIGHT_REQUIREMENTS = (
    *("cloudpickle>=3", "filelock>=3.16", "httpx>=0.28", "msgpack>=1.1", "numpy>=2.0", "packaging>=24"),
    *("platformdirs>=4", "psutil>=7", "pydantic>=2.11", "pydantic-settings>=2.8", "pyyaml>=6", "typer>=0.16"),
    "typing-extensions>=4.12",
)
_ENTRY_POINTS = "[console_scripts]\nmindgrid = mindgrid_worker._cli:main\n"
_WHEEL = "Wheel-Version: 1.0\nGenerator: mindgrid\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@dataclass(frozen=True)
class Wheel:
    version: str
    content: bytes

    @property
    def name(self) -> str:
        return f"mindgrid-{self.version}-py3-none-any.whl"

    @property
    def path(self) -> str:
        """pip checks the hash."""
        return f"/install/{self.name}#sha256={hashlib.sha256(self.content).hexdigest()}"


@cache
def own_wheel() -> Wheel:
    """Everything, at the very versions that the master has, as a Ray node needs."""
    packages = ("mindgrid", "mindgrid_worker", "mindgrid_master")
    return _wheel(packages, pins(), f"=={this_build().python}.*", "+g")


@cache
def light_wheel() -> Wheel:
    """For a PC that only dials out: no Ray, SciPy, web server or SQL."""
    return _wheel(("mindgrid", "mindgrid_worker"), LIGHT_REQUIREMENTS, ">=3.11", f"{LIGHT}g")


def _wheel(packages: Iterable[str], required: Iterable[str], python: str, label: str) -> Wheel:
    files = {name: file.read_bytes() for package in packages for name, file in package_files(package)}
    requirements = "".join(f"Requires-Dist: {requirement}\n" for requirement in required)
    # pip skips a version that it has, so other code must have another.
    digest = hashlib.sha256(b"".join(files.values()) + requirements.encode()).hexdigest()[:10]
    version = f"{this_build().packages['mindgrid']}{label}{digest}"
    info = f"mindgrid-{version}.dist-info"
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: mindgrid\nVersion: {version}\n"
        f"Requires-Python: {python}\n{requirements}"
    ).encode()
    files[f"{info}/WHEEL"] = _WHEEL.encode()
    files[f"{info}/entry_points.txt"] = _ENTRY_POINTS.encode()
    record = "".join(f"{name},{_record_hash(content)},{len(content)}\n" for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    return Wheel(version, _zipped(files))


def pins() -> list[str]:
    """Every dependency, however indirect, at its installed version."""
    found: dict[str, str] = {}
    # One that is needed only under some condition keeps that condition, as do those that it brings.
    waiting: list[tuple[str, str]] = [("mindgrid", "")]
    while waiting:
        parent, inherited = waiting.pop()
        for requirement in map(Requirement, metadata.requires(parent) or []):
            name, marker = canonicalize_name(requirement.name), requirement.marker
            if marker is None or marker.evaluate({"extra": ""}):
                condition = inherited or (f"; {marker}" if marker else "")
                if name not in found or (found[name] and not condition):
                    found[name] = condition
                    waiting.append((name, condition))
    return [f"{name}=={version}{found[name]}" for name in sorted(found) if (version := _installed(name))]


def _installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _record_hash(content: bytes) -> str:
    return "sha256=" + base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)  # dated 1980, so that the hash does not depend on the time
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
