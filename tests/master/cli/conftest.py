import os
import sys
from typing import NamedTuple

import pytest

from mindgrid_master._cli import main


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch, tmp_path_factory):
    for name in [name for name in os.environ if name.startswith("MINDGRID_")]:
        monkeypatch.delenv(name)
    empty = tmp_path_factory.mktemp("settings") / "empty.toml"
    empty.touch()
    monkeypatch.setenv("MINDGRID_CONFIG", str(empty))


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `mindgrid` in this process, against the master given as `on`."""

    def run(*words, on=None):
        if on is not None:
            monkeypatch.setenv("MINDGRID_URL", on.url)
            monkeypatch.setenv("MINDGRID_TOKEN", on.token)
        monkeypatch.setattr(sys, "argv", ["mindgrid", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Ran(ended.value.code or 0, *capsys.readouterr())

    return run
