"""Where `mindgrid run` keeps its results."""

from pathlib import Path

import pytest

from mindgrid import JobError
from mindgrid_master._cli.results_folder import discard, earlier_folder, new_folder


def test_no_run_overwrites_another_and_the_latest_is_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(JobError, match="no run to resume"):
        earlier_folder("../wall bracket", None)
    for name in ("wall-bracket-results", "wall-bracket-results-2"):
        assert new_folder("../wall bracket", None) == Path(name)
        Path(name, ".mindgrid").mkdir()
    discard(new_folder("wall bracket", None))
    assert earlier_folder("wall bracket", None) == Path(name)
    with pytest.raises(JobError, match="Add --resume"):
        new_folder("other", Path(name))
    with pytest.raises(JobError, match="in use"):
        new_folder("other", tmp_path)
