import pytest

from master_alone import master_alone


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    with master_alone(tmp_path_factory.mktemp("master")) as running:
        yield running
