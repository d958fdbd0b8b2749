"""The page follows PCs and a master that come and go."""

import pytest
from playwright.sync_api import expect

from harness import Grid, python_job

LAPTOP = "<img src=x>laptop"
MODEL = "import time\ndef cost(x):\n    time.sleep(0.05)\n    return float(x @ x)"


@pytest.fixture
def own_grid(tmp_path):
    with Grid(tmp_path, {"desk": 1}) as grid:
        yield grid


@pytest.mark.slow
def test_a_pc_joins_and_is_lost_and_then_the_master(own_grid, tab):
    grid = own_grid
    job = grid.submit(python_job(MODEL, [[-1, 1]] * 10, 10**6, name="long"))
    tab.sign_in(grid)
    expect(tab.row("PCs", "desk").get_by_role("link", name="long")).to_be_visible()

    grid.start_worker("laptop", 1, "--name", LAPTOP, wait=False)
    expect(tab.row("PCs", LAPTOP)).to_contain_text("Busy")
    expect(tab.figure("PCs")).to_have_text("2")
    grid.kill("laptop")
    expect(tab.row("PCs", LAPTOP)).to_contain_text("Lost")
    expect(tab.figure("PCs")).to_have_text("1")

    tab.page.get_by_role("button", name=f"Remove {LAPTOP}").click()
    expect(tab.row("PCs", LAPTOP)).to_have_count(0)

    tab.card("Jobs").get_by_role("link", name="long").click()
    assert tab.shown_id() == job
    expect(tab.plot("PCs").locator(".ytick")).to_have_text([LAPTOP, "desk"])
    tab.expect_drawn("PCs", "Joined", y=[0])
    tab.expect_drawn("PCs", "Lost", y=[0])

    tab.tolerate("net::ERR_")
    grid.kill("master")
    expect(tab.page.get_by_role("alert")).to_contain_text("The master does not answer")
    expect(tab.card("Best design")).to_be_visible()
    grid.start_master(wait=False)
    expect(tab.page.get_by_role("alert")).to_be_hidden()
