"""The fleet over real Ray, without the scheduler or the web server."""

import random
import sys
from dataclasses import replace
from importlib import metadata

import pytest

from harness import free_port, until
from master.fleet.echo import IMPORT_PATH, EchoGrid
from master.fleet.echo_runner import EchoRunner, broken_runner
from mindgrid import MindgridError
from mindgrid._protocol.joining import Credentials
from mindgrid_master._data.node_events import Delivery, NodeDown, NodeUp
from mindgrid_master._fleet.fleet import Fleet
from mindgrid_master._settings import MasterSettings
from mindgrid_worker._links.network import listener
from mindgrid_worker._ray import options, private
from mindgrid_worker._ray.node import RayNode, stand_by


@pytest.fixture(scope="module")
def echo(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, EchoGrid(tmp_path_factory.mktemp("echo")) as grid:
        patch.setenv("PYTHONPATH", IMPORT_PATH)
        yield grid


def test_messages_of_any_size_keep_their_order_until_the_runner_dies(echo):
    echo.start_node(echo.apply("pc"), EchoRunner)
    assert echo.next_event(NodeUp) == NodeUp("pc", slots=2, benchmark=3.0)
    # The large one would not fit in Ray's object store.
    sent = [*range(2000), random.Random(1).randbytes(90_000_000), *range(2000)]
    for message in sent:
        echo.fleet.send("pc", [message])
    received = []
    while len(received) < len(sent):
        received += echo.next_event(Delivery).messages
    in_order = received == sent
    assert in_order

    echo.fleet.send("pc", ["die"])
    assert echo.next_event(NodeDown) == NodeDown(
        "pc", "its actor failed: RuntimeError: its runner has stopped"
    )


def test_a_runner_that_cannot_start_gives_its_reason(echo):
    echo.start_node(echo.apply("broken"), broken_runner)
    assert echo.next_event(NodeDown) == NodeDown("broken", "its actor failed: OSError: no room for jobs")


def test_ray_refuses_a_node_with_the_secret_from_before_it_was_changed(echo):
    old = echo.apply("stranger").admission.credentials
    echo.fleet.rotate_secret()
    assert echo.next_event(NodeDown) == NodeDown("stranger", "Ray's secret was changed")
    verdict = echo.apply("stranger")
    assert verdict.admission.credentials.secret != old.secret

    node = echo.start_node(verdict, EchoRunner, replace(verdict.admission.credentials, secret=old.secret))
    until(lambda: not node.alive, what="refusal")
    assert "auth" in node.last_words().lower()
    assert echo.fleet.roster.standing(verdict.admission.session).state != "up"


def test_a_ray_that_lacks_a_private_name_is_not_started(tmp_path, monkeypatch):
    (tmp_path / "ray" / "_private").mkdir(parents=True)
    for file in "__init__.py", "_private/__init__.py", "_private/services.py":
        (tmp_path / "ray" / file).touch()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    node = RayNode("127.0.0.1", options.head_flags(0), Credentials("secret"), stand_by)
    try:
        until(lambda: not node.alive)
        with pytest.raises(MindgridError, match=r"has no ray\._private\.services\.\w+ .* outside hosts"):
            node.last_words()
    finally:
        node.stop()


def test_another_version_of_ray_is_not_started(monkeypatch):
    assert f"ray=={private.RAY_VERSION}" in [line.partition(";")[0] for line in metadata.requires("mindgrid")]
    monkeypatch.setattr(private, "RAY_VERSION", "1.0")
    with pytest.raises(MindgridError, match=r"pip install ray==1\.0"):
        Fleet(MasterSettings.model_construct(), print).start()


@pytest.mark.skipif(sys.platform == "win32", reason="variables' names have no case there")
def test_a_node_inherits_no_token_and_nothing_meant_for_another_ray(tmp_path, monkeypatch):
    for name in "RAY_ADDRESS", "RAY_USAGE_STATS_ENABLED", "MINDGRID_TOKEN", "LICENCE_SERVER":
        monkeypatch.setenv(name, "theirs")
    environment = options.environment(Credentials("secret"), tmp_path)
    assert [name for name, value in environment.items() if value == "theirs"] == ["LICENCE_SERVER"]


def test_a_ray_port_that_is_taken_is_named():
    with listener(port := free_port()), pytest.raises(MindgridError, match=f"{port} is in use.*--ray-port"):
        Fleet(MasterSettings.model_construct(ray_port=port), print).start()
