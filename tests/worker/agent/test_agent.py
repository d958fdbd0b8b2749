"""The worker's settings, identity, ports and folders, and the master's test of the way back."""

import errno
import os
import re
import socket
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from harness import until
from master.fleet.echo import application
from mindgrid import JobError, MindgridError
from mindgrid_master._fleet import addresses, way_back
from mindgrid_master._settings import MasterSettings
from mindgrid_worker import _cli
from mindgrid_worker._agent.identity import Identity
from mindgrid_worker._cli.worker import worker
from mindgrid_worker._links import network
from mindgrid_worker._links.requests import MasterRequests, Unreachable
from mindgrid_worker._ray import scratch
from mindgrid_worker._settings import WorkerSettings
from namespaces import Namespace


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("office-pc", "http://office-pc:8750"),
        (" 10.0.0.5:9000 ", "http://10.0.0.5:9000"),
        ("https://10.0.0.5:8750/#token=abc", "https://10.0.0.5:8750"),
        ("http://[::1]:8750/api/v1/", "http://[::1]:8750"),
    ],
)
def test_the_masters_address_is_read_however_it_is_given(given, meant):
    assert WorkerSettings.load(url=given).url == meant


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("url", "ftp://pc"),
        ("url", "http://pc:port"),
        ("url", "http://pc:70000"),
        ("url", "http://a..b"),
        ("slots", 0),
        ("name", " "),
        ("name", "a\nb"),
        ("address", "eth0"),
        ("ray_port", 80),
        ("hours", "soon"),
    ],
)
def test_a_bad_setting_is_named(flag, value):
    with pytest.raises(JobError, match=f"(?i){flag.replace('_', '-')} is"):
        WorkerSettings.load(**{flag: value})


def test_every_setting_but_the_secrets_has_a_flag():
    assert WorkerSettings.model_fields.keys() - worker.__annotations__.keys() == {"token", "fingerprint"}


def test_a_worker_keeps_its_id_and_the_name_it_was_given(tmp_path):
    first = Identity(tmp_path, "pc")
    first.rename("pc-1a2b")
    again, renamed = Identity(tmp_path, "pc"), Identity(tmp_path, "laptop")
    assert (again.id, again.name) == (first.id, "pc-1a2b")
    assert (renamed.id, renamed.name) == (first.id, "laptop")


@pytest.mark.parametrize("damage", [b"", b"[]", b'{"id": 5}', b"\xff\x00"])
def test_a_damaged_identity_is_replaced(tmp_path, damage):
    (tmp_path / "identity.json").write_bytes(damage)
    assert Identity(tmp_path, "pc").id == Identity(tmp_path, "pc").id


def test_workers_on_one_pc_take_different_ports():
    with closing(Namespace()) as pc, pc.entered(), network.listener(9775):
        with network.reserved_ports(None) as first, network.reserved_ports(None) as second:
            assert (str(first), str(second)) == ("9760-9769", "9780-9789")
        with pytest.raises(MindgridError, match=r"9770-9779.*--ray-port"), network.reserved_ports(9770):
            pass


def test_the_master_prefers_the_interface_with_the_default_route():
    lan = MasterSettings.model_construct(host="0.0.0.0")
    with closing(Namespace()) as pc, closing(Namespace()) as switch, pc.entered():
        assert addresses.head_address(lan) == "127.0.0.1"
        pc.wire(switch, "lab", "10.77.1.1", "10.77.1.2")
        pc.wire(switch, "office", "10.77.2.1", "10.77.2.2")
        pc.run("ip route add default via 10.77.2.2")
        until(lambda: addresses.lan_addresses() == ["10.77.2.1", "10.77.1.1"])
        assert addresses.has_moved(lan, "127.0.0.1")
        assert not addresses.has_moved(lan, "10.77.2.1")
        pc.run("ip address flush dev office")
        assert addresses.has_moved(lan, "10.77.2.1")


@pytest.mark.parametrize(
    ("vpn", "mtu"), [("Ethernet 2", 1400), ("OpenVPN Data Channel", 1500), ("utun3", 1500)]
)
def test_a_vpn_that_has_the_default_route_is_not_taken_for_the_lan(monkeypatch, vpn, mtu):
    interfaces = {
        vpn: ("10.8.0.2", mtu),
        "vEthernet (WSL)": ("172.20.0.1", 1500),
        "Wi-Fi": ("192.168.1.5", 1500),
    }
    entries = {
        name: [SimpleNamespace(family=socket.AF_INET, address=ip)] for name, (ip, _) in interfaces.items()
    }
    states = {name: SimpleNamespace(isup=True, mtu=size) for name, (_, size) in interfaces.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: states)
    monkeypatch.setattr(addresses, "_default_route", lambda: {"10.8.0.2"})
    assert addresses.lan_addresses()[0] == "192.168.1.5"


def test_a_mac_that_is_denied_the_lan_is_told_the_setting(monkeypatch):
    def denied(*_):
        raise OSError(errno.EHOSTUNREACH, "No route to host")

    monkeypatch.setattr(network, "find_route", denied)
    master = MasterRequests(WorkerSettings.load(url="http://127.0.0.1:8750", token="token"))
    monkeypatch.setattr(sys, "platform", "darwin")
    with closing(master), pytest.raises(Unreachable, match="Privacy & Security > Local Network"):
        master.route()


@pytest.mark.parametrize(
    ("declared", "peer"), [("10.0.0.7", "10.0.0.8"), ("127.0.0.1", "10.0.0.8"), ("10.0.0.7", "127.0.0.1")]
)
def test_an_address_that_the_request_did_not_come_from_is_never_dialled(monkeypatch, declared, peer):
    dialled = []
    monkeypatch.setattr(way_back, "answers", lambda *address: dialled.append(address))
    obstacle = way_back.obstacle_on_way_back(application(address=declared, first_port=9760), peer)
    assert f"sees it as {peer}" in obstacle
    assert dialled == []


def test_only_folders_that_a_dead_owner_left_are_swept(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_base", lambda: tmp_path)
    stale, unclaimed, unrelated = (tmp_path / name for name in ("mindgrid-ray-1", "mindgrid-ray-2", "other"))
    for folder in stale, unclaimed, unrelated:
        folder.mkdir()
    (stale / "claimed").touch()
    (unrelated / "claimed").touch()
    first, second = scratch.Scratch(), scratch.Scratch()
    assert set(tmp_path.iterdir()) == {unclaimed, unrelated, first.path, second.path}
    first.remove()
    second.remove()
    assert set(tmp_path.iterdir()) == {unclaimed, unrelated}


def test_the_workers_commands_import_nothing_of_the_master(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "mindgrid_worker", "worker", "--data-dir", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"MINDGRID_TOKEN": ""})
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "Error:" in done.stderr
    assert "mindgrid_worker" in imported
    assert not imported & {"mindgrid_master", "ray", "scipy", "fastapi", "uvicorn", "sqlalchemy"}


@pytest.mark.parametrize(
    ("word", "status", "words"), [("submit", 2, "light installation"), ("-h", 0, "doctor")]
)
def test_a_light_installation_says_which_commands_it_has(monkeypatch, capsys, word, status, words):
    monkeypatch.setattr(_cli, "find_spec", lambda name: None)
    monkeypatch.setattr(sys, "argv", ["mindgrid", word])
    with pytest.raises(SystemExit) as end:
        _cli.main()
    assert end.value.code == status
    assert words in "".join(capsys.readouterr())
