import pytest

from harness import require
from master.dashboard.chromium import SETTING, find_chromium, running_chromium
from master.dashboard.tab import Tab
from master_alone import master_alone


@pytest.fixture(scope="session", autouse=True)
def chromium_is_installed():
    """Comes first, so that no grid is started for a test that is skipped."""
    require(find_chromium(), f"Chromium, on PATH or named by {SETTING}")


@pytest.fixture(scope="module")
def window():
    """Not for the session: Playwright's event loop would be in other tests' way."""
    with running_chromium() as browser:
        yield browser.new_context(locale="en-US", permissions=["clipboard-read", "clipboard-write"])


@pytest.fixture
def tab(window):
    """Every test fails on a console error or a request to another host."""
    tab = Tab(window)
    yield tab
    tab.close()
    assert tab.faults() == []


@pytest.fixture
def master(tmp_path):
    """A master with no workers. Ask for it before a tab, so that it outlives the tab."""
    with master_alone(tmp_path / "master") as master:
        yield master
