"""The master's settings."""

from typing import ClassVar

from pydantic import Field, ValidationInfo, field_validator

from mindgrid._client.local_master import is_loopback
from mindgrid._folders import default_data_dir
from mindgrid._settings import Folder, LogLevel, Settings

MIN_TOKEN_LENGTH = 8


class MasterSettings(Settings):
    section: ClassVar[str] = "master"

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8750, ge=0, le=65535)  # the server replaces 0 by the port that it got
    data_dir: Folder = Field(default_factory=lambda: default_data_dir("master"))
    token: str | None = Field(default=None, repr=False)  # the admin's; never a flag, which others could see
    tls: bool = False
    advertise: str | None = None  # the name or address by which workers reach this PC
    ray_port: int | None = Field(default=None, ge=1, le=65535)  # None leaves the choice to the fleet
    history_mb: int = Field(default=2000, ge=1)  # past this, a job keeps only its improvements
    print_tokens: bool | None = None  # by default, unless `token` is set and the output is not a terminal
    log_level: LogLevel = "info"

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str | None, info: ValidationInfo) -> str | None:
        if token is None:
            return None
        token = token.strip()
        advice = "Leave it unset, and the master makes one"
        if not token or not all("!" <= character <= "~" for character in token):
            raise ValueError(f"a token has only ASCII characters and no space. {advice}")
        if len(token) < MIN_TOKEN_LENGTH and not is_loopback(info.data.get("host", "")):
            raise ValueError(f"off loopback, a token needs at least {MIN_TOKEN_LENGTH} characters. {advice}")
        return token

    @property
    def on_loopback(self) -> bool:
        return is_loopback(self.host)
