"""What a worker and the master say to each other over HTTP.

An old worker must understand a new master well enough to be told to upgrade, so the fields of `Visit`,
`Findings` and `Release` are never renamed or removed, and a new field has a default.
"""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field

# Raise it when a worker that dials out could misread a new master's messages, or the reverse.
PROTOCOL = 1
HOLD_SECONDS = 15.0  # for which the master holds a request for orders, if it has none
MAX_NAME_LENGTH = 64
STOPPED = "its worker was stopped"


@dataclass(frozen=True)
class Credentials:
    """Ray's shared secret and, for TLS, three PEM texts."""

    secret: str
    authority: str | None = None
    certificate: str | None = None
    key: str | None = None


@dataclass(frozen=True)
class PortBlock:
    """A worker's ten ports on a LAN. The agent holds the first, which reserves the rest."""

    first: int
    SIZE = 10

    @property
    def listening(self) -> range:
        return range(self.first + 1, self.first + self.SIZE)

    def __str__(self) -> str:
        return f"{self.first}-{self.listening[-1]}"


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError("a name needs visible characters, and no tab or line break")
    return name.strip()


Name = Annotated[str, Field(max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
Link = Literal["ray", "https"]
Slots = Annotated[int, Field(ge=1, le=4096)]
FirstPort = Annotated[int, Field(ge=1024, le=2**16 - PortBlock.SIZE)]
_Word = Annotated[str, Field(max_length=100)]
_Id = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]


class Build(BaseModel):
    """What a PC runs."""

    python: _Word  # major.minor
    code: _Word  # a digest of the source
    place: _Word  # a digest of the host's name and the source's folder
    packages: dict[_Word, _Word] = Field(max_length=200)


class Visit(BaseModel):
    """Enough to find out whether a PC could join."""

    build: Build
    address: IPv4Address | IPv6Address
    first_port: FirstPort | None  # None on the master's loopback, where any free ports will do


class Findings(BaseModel):
    mismatches: list[str]
    python: str
    wheel: str | None  # the path of the master's wheel, if there is a mismatch
    obstacle: str | None  # what keeps the master from reaching the PC
    ray_port: int


class Release(BaseModel):
    """What the master offers to PCs that dial out."""

    protocol: int
    version: str
    wheel: str  # the path of the light wheel, with its hash


class Application(Visit):
    protocol: int = 0
    worker: _Id  # stays the same for one data folder
    run: _Id  # stays the same for one process
    name: Name
    slots: Slots
    benchmark: float = Field(gt=0, allow_inf_nan=False)


class Admission(BaseModel):
    name: str
    session: str


class RayAdmission(Admission):
    credentials: Credentials


class Verdict(Findings):
    admission: RayAdmission | None


class Heartbeat(BaseModel):
    session: _Word


class Farewell(Heartbeat):
    reason: str = Field(max_length=500)


class Standing(BaseModel):
    state: Literal["joining", "up", "ended"]
    reason: str | None = None
