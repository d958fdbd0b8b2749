"""Where mindgrid keeps things unless it is told otherwise."""

from pathlib import Path
from typing import Literal

import platformdirs


def default_data_dir(role: Literal["master", "worker"]) -> Path:
    return platformdirs.user_data_path("mindgrid", appauthor=False) / role


def default_settings_file() -> Path:
    return platformdirs.user_config_path("mindgrid", appauthor=False) / "mindgrid.toml"


def service_settings_file(role: str) -> Path:
    return default_settings_file().with_name(f"{role}-service.toml")
