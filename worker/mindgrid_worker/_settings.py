"""The worker's settings."""

import socket
from ipaddress import IPv4Address
from typing import ClassVar, Literal

import httpx
from pydantic import Field, field_validator

from mindgrid._folders import default_data_dir
from mindgrid._protocol.joining import MAX_NAME_LENGTH, FirstPort, Name, Slots
from mindgrid._settings import Folder, LogLevel, Settings
from mindgrid_worker._policy.settings import PolicySettings, default_slots

_USUAL_PORT = 8750


class WorkerSettings(Settings, PolicySettings):
    section: ClassVar[str] = "worker"

    url: str | None = None
    token: str | None = Field(default=None, repr=False)  # never a flag, which others could see
    fingerprint: str | None = None
    name: Name = Field(default_factory=lambda: socket.gethostname().split(".")[0][:MAX_NAME_LENGTH] or "pc")
    slots: Slots = Field(default_factory=default_slots)
    data_dir: Folder = Field(default_factory=lambda: default_data_dir("worker"))
    link: Literal["auto", "ray", "https"] = "auto"
    self_update: bool = True
    address: IPv4Address | None = None  # None: the one that leads to the master
    ray_port: FirstPort | None = None  # None: the first block that is free
    log_level: LogLevel = "info"

    @field_validator("url")
    @classmethod
    def _is_a_masters_address(cls, text: str | None) -> str | None:
        if text is None:
            return None
        bare = "://" not in text
        try:
            url = httpx.URL(f"http://{text.strip()}" if bare else text.strip())
            if url.scheme not in ("http", "https") or not url.host or not 0 < (url.port or 1) < 2**16:
                raise httpx.InvalidURL(text)
            url.host.encode("idna")  # as the resolver will
        except (httpx.InvalidURL, UnicodeError):
            raise ValueError("give the master's address, such as http://192.168.1.10:8750") from None
        # Only the origin counts, so the dashboard's link will do too.
        return str(
            httpx.URL(scheme=url.scheme, host=url.host, port=url.port or (_USUAL_PORT if bare else None))
        )

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str | None) -> str | None:
        if token is not None and not all("!" <= character <= "~" for character in token.strip()):
            raise ValueError("a token has only ASCII characters and no space. Copy it again")
        return token and token.strip()

    @property
    def policy(self) -> PolicySettings:
        return PolicySettings(**{name: getattr(self, name) for name in PolicySettings.model_fields})
