"""Settings of the master and the worker: a flag beats the environment, which beats the settings file."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from mindgrid._errors import JobError
from mindgrid._folders import default_settings_file
from mindgrid._job.text import decode_text
from mindgrid._job.wording import suggestion

SECTIONS = ("master", "worker")

Folder = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"], BeforeValidator(lambda level: str(level).lower())
]


class Settings(BaseSettings):
    """A field `data_dir` is `--data-dir`, `MINDGRID_DATA_DIR`, or `data_dir` in the file's section."""

    model_config = SettingsConfigDict(env_prefix="MINDGRID_", env_ignore_empty=True, extra="forbid")

    section: ClassVar[str]

    @classmethod
    def load(cls, config: Path | None = None, **flags: Any) -> Self:
        """`config` is the settings file. A flag that was not given is None."""
        file = _settings_file(config)
        from_file = cls._read_section(file) if file else {}
        from_environment = EnvSettingsSource(cls)()
        from_flags = {name: value for name, value in flags.items() if value is not None}
        origins = (
            {name: f"{name} in {file}" for name in from_file}
            | {name: f"MINDGRID_{name.upper()}" for name in from_environment}
            | {name: f"--{name.replace('_', '-')}" for name in from_flags}
        )
        try:
            return cls(**(from_file | from_environment | from_flags))
        except ValidationError as error:
            raise JobError(_explain(error, origins)) from None

    @classmethod
    def _read_section(cls, file: Path) -> dict[str, Any]:
        tables = _read_toml(file)
        for name, table in tables.items():
            if name not in SECTIONS or not isinstance(table, dict):
                raise JobError(f"{file}: put {name!r} under [master] or [worker].")
        values = {key.replace("-", "_"): value for key, value in tables.get(cls.section, {}).items()}
        for key in sorted(values.keys() - cls.model_fields.keys()):
            raise JobError(
                f"{file}: [{cls.section}] has no setting {key!r}; {suggestion(key, cls.model_fields)}"
            )
        return values


def _settings_file(config: Path | None) -> Path | None:
    if named := config or os.environ.get("MINDGRID_CONFIG"):
        return Path(named).expanduser()
    usual = default_settings_file()
    return usual if os.path.isfile(usual) else None  # noqa: PTH113 (Path.is_file raises if it may not look)


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode_text(file.read_bytes()))
    except OSError as error:
        raise JobError(f"Cannot read the settings file {file}: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise JobError(
            f"{file} is not valid TOML: {error}. Put text in quotes, and a Windows path in single quotes."
        ) from None


def _explain(error: ValidationError, origins: dict[str, str]) -> str:
    lines = []
    for problem in error.errors():
        name = str(problem["loc"][0]) if problem["loc"] else "settings"
        shows_value = name in origins and "token" not in name
        value = f" is {problem['input']!r}" if shows_value else ""
        lines.append(f"{origins.get(name, name)}{value}: {problem['msg'].removeprefix('Value error, ')}")
    return "\n".join(lines)
