"""The example in docs/plugins.md, laid out as an installed package."""

import re
import runpy
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mindgrid import JobError
from mindgrid._search.memes import meme_named
from mindgrid._search.registry import algorithm_named, algorithms
from shared.search.driving import bowl, drive, reloaded, search_of

PAGE = (Path(__file__).parents[3] / "docs" / "plugins.md").read_text(encoding="utf-8")
PROJECT, MODULE, USAGE = re.findall(r"```\w+\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(entry_points):
        metadata = tmp_path / "hops-1.0.dist-info"
        metadata.mkdir()
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: hops\nVersion: 1.0\n")
        sections = [
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in entries.items())
            for group, entries in entry_points.items()
        ]
        (metadata / "entry_points.txt").write_text("".join(sections))
        (tmp_path / "hops.py").write_text(MODULE)
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("hops", None)
    algorithm_named.cache_clear()
    meme_named.cache_clear()


@pytest.fixture
def example(install):
    install(tomllib.loads(PROJECT)["project"]["entry-points"])


def test_the_example_runs(example, tmp_path, capsys):
    (tmp_path / "usage.py").write_text(USAGE)
    runpy.run_path(str(tmp_path / "usage.py"))
    assert capsys.readouterr().out == "climber [1. 1. 1.]\nmm-smec [1. 1. 1.]\n"
    assert algorithms()[-1].name == "climber"


@pytest.mark.parametrize(("name", "options"), [("climber", {}), ("mm-smec", {"memes": ["cauchy"]})])
def test_a_plugin_has_exact_checkpoints_for_free(example, name, options):
    search = search_of(name, **options)
    drive(search, bowl, 101)
    loaded = reloaded(search, search_of(name, **options))
    assert np.array_equal(drive(loaded, bowl, 200), drive(search, bowl, 200))


def test_a_broken_plugin_says_why_and_harms_nothing_else(install):
    ours = algorithms()
    install(
        {
            "mindgrid.algorithms": {
                "gone": "no_such_module:X",
                "misnamed": "hops:Climber",
                "pso": "hops:Climber",
            },
            "mindgrid.memes": {"text": "hops:Climber.name"},
        }
    )
    algorithm_named.cache_clear()
    with pytest.raises(JobError, match=r"'gone'.*No module named 'no_such_module'.*reinstall"):
        algorithm_named("gone")
    with pytest.raises(JobError, match="with name = 'misnamed'"):
        algorithm_named("misnamed")
    with pytest.raises(JobError, match="point it at a generator function"):
        meme_named("text")
    assert list(map(type, algorithms())) == list(map(type, ours))
