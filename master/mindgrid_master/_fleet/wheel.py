"""A wheel of the code that the master runs, which requires the very versions that the master has."""

import base64
import hashlib
import io
import zipfile
from dataclasses import dataclass
from functools import cache
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from mindgrid_worker._agent.build import package_files, this_build

_PACKAGES = ("mindgrid", "mindgrid_worker", "mindgrid_master")
_WHEEL = "Wheel-Version: 1.0\nGenerator: mindgrid\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


@dataclass(frozen=True)
class Wheel:
    name: str
    content: bytes

    @property
    def path(self) -> str:
        """pip checks the hash."""
        return f"/install/{self.name}#sha256={hashlib.sha256(self.content).hexdigest()}"


@cache
def own_wheel() -> Wheel:
    """Made from the installed files, so it needs no checkout and no build tool."""
    files = {name: file.read_bytes() for package in _PACKAGES for name, file in package_files(package)}
    requirements = "".join(f"Requires-Dist: {pin}\n" for pin in pins())
    # pip skips a version that it has, so other code must have another.
    digest = hashlib.sha256(b"".join(files.values()) + requirements.encode()).hexdigest()[:10]
    version = f"{this_build().packages['mindgrid']}+g{digest}"
    info = f"mindgrid-{version}.dist-info"
    files[f"{info}/METADATA"] = (
        f"Metadata-Version: 2.1\nName: mindgrid\nVersion: {version}\n"
        f"Requires-Python: =={this_build().python}.*\n{requirements}"
    ).encode()
    files[f"{info}/WHEEL"] = _WHEEL.encode()
    files[f"{info}/entry_points.txt"] = (
        metadata.distribution("mindgrid").read_text("entry_points.txt") or ""
    ).encode()
    record = "".join(f"{name},{_record_hash(content)},{len(content)}\n" for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    return Wheel(f"mindgrid-{version}-py3-none-any.whl", _zipped(files))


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
