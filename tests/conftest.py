import pytest

from harness import Grid


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    """One grid for all tests that harm no process. Cancel any job that you leave running."""
    with Grid(tmp_path_factory.mktemp("grid"), {"pc-1": 2, "pc-2": 1}, dialling_out=["pc-2"]) as grid:
        yield grid
