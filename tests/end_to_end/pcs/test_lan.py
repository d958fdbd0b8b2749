"""A master with TLS and two interfaces, a worker in a network namespace on each, and one on its own PC."""

import json
import re
import shlex
import socket
import ssl
from contextlib import ExitStack, closing
from types import SimpleNamespace

import psutil
import pytest

from end_to_end.pcs.work import job_that_survives, member, ray_processes, wait_for_work, wait_until_lost
from harness import PATIENCE, Grid, running, until
from namespaces import Namespace

MASTER = {"a": "https://10.77.1.1:8750", "b": "https://10.77.2.1:8750"}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with ExitStack() as stack:
        master, a, b = (stack.enter_context(closing(Namespace())) for _ in range(3))
        master.wire(a, "to-a", "10.77.1.1", "10.77.1.2")
        master.wire(b, "to-b", "10.77.2.1", "10.77.2.2")
        stack.enter_context(master.entered())
        grid = stack.enter_context(closing(Grid(tmp_path_factory.mktemp("lan"))))
        grid.port, grid.url = 8750, MASTER["a"]
        grid.start_master("--host", "0.0.0.0", "--tls", "--print-tokens", wait=False)
        line = until(lambda: re.search(r"^ *(MINDGRID_TOKEN=.*)$", grid.log("master"), re.MULTILINE))[1]
        pasted = dict(word.split("=") for word in shlex.split(line) if "=" in word)
        assert line.endswith(f"mindgrid worker {MASTER['a']}")
        grid.fingerprint = pasted["MINDGRID_FINGERPRINT"]
        grid.wait_for_master()
        office = SimpleNamespace(grid=grid, master=master, a=a, b=b, pasted=pasted)
        # Only the documented ports are open, in every test.
        stack.enter_context(master.firewall(new_connections_except("8750, 9750"), table="documented"))
        for name in MASTER:
            pc = getattr(office, name)
            stack.enter_context(pc.firewall(new_connections_except("9760-9769"), table="documented"))
            with pc.entered():
                grid.start_worker(name, wait=False, url=MASTER[name], env=pasted)
        grid.start_worker("local", wait=False, url="https://127.0.0.1:8750", env=pasted)
        yield office


def new_connections_except(ports):
    return f'iifname != "lo" tcp flags & (syn | ack) == syn tcp dport != {{ {ports} }}'


def doctor(office, name, *flags, **environment):
    with getattr(office, name).entered():
        done = office.grid.command("doctor", MASTER[name], "--json", *flags, env=office.pasted | environment)
    faults = {check["name"]: check["detail"] for check in json.loads(done.stdout) if not check["ok"]}
    assert done.returncode == bool(faults)
    return faults


@pytest.mark.slow
def test_a_pc_that_is_cut_off_and_one_whose_address_changes_come_back(office):
    grid = office.grid
    with job_that_survives(grid, "a", "b", "local") as job:
        old = ray_processes(grid, "a", "b")
        office.master.run("ip link set to-a down")
        office.b.run("ip address del 10.77.2.2/24 dev to-b")
        office.b.run("ip address add 10.77.2.3/24 dev to-b")
        assert wait_until_lost(grid, "a") == "it was silent for 10 s"
        wait_for_work(grid, job, "local")
        office.master.run("ip link set to-a up")
        until(lambda: "b has joined from 10.77.2.3" in grid.log("master"), what="return")
    assert running(old) == []
    assert grid.nodes().keys() == {"a", "b", "local"}


@pytest.mark.slow
def test_ray_speaks_tls_on_every_port(office):
    office.grid.wait_for_workers("a")
    raylet, actor = (member(office.grid, "a", program) for program in ("raylet", "ray::"))
    with office.a.entered():
        sockets = raylet.net_connections("tcp") + actor.net_connections("tcp")
    ports = [entry.laddr.port for entry in sockets if entry.status == psutil.CONN_LISTEN]
    assert len(ports) == 3
    context = ssl.create_default_context(cafile=raylet.environ()["RAY_TLS_CA_CERT"])
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.load_cert_chain(raylet.environ()["RAY_TLS_SERVER_CERT"], raylet.environ()["RAY_TLS_SERVER_KEY"])
    context.set_alpn_protocols(["h2"])
    for host, port in [("10.77.1.1", 9750), *(("10.77.1.2", port) for port in ports)]:
        with context.wrap_socket(socket.create_connection((host, port), 30), server_hostname=host) as secured:
            assert secured.selected_alpn_protocol() == "h2"


@pytest.mark.slow
def test_doctor_passes_beside_a_worker_and_refuses_another_certificate(office):
    office.grid.wait_for_workers("a")
    assert doctor(office, "a") == {}
    assert "Cannot trust" in "".join(doctor(office, "a", MINDGRID_FINGERPRINT="0" * 64).values())


@pytest.mark.slow
def test_doctor_names_blocked_ports_in_both_directions(office):
    with (
        office.a.firewall("tcp dport 9768", reject=True),
        office.master.firewall("tcp dport 9750 tcp flags syn / syn,ack", reject=True),
    ):
        faults = doctor(office, "a", "--link", "ray")
    assert faults.keys() == {"way out", "way back"}
    assert "TCP port 9750 of the master" in faults["way out"]
    assert "TCP port 9768 on 10.77.1.2" in faults["way back"]


@pytest.mark.slow
def test_the_same_line_dials_out_where_the_way_back_is_blocked(office):
    grid = office.grid
    with office.b.firewall("tcp dport 9761-9779 tcp flags syn / syn,ack", reject=True), office.b.entered():
        report = grid.command("doctor", MASTER["b"], env=office.pasted)
        grid.start_worker("walled", wait=False, url=MASTER["b"], env=office.pasted)
        until(lambda: re.search(r"link: https\. The master cannot reach TCP ports 9771", grid.log("walled")))
    assert report.returncode == 0
    assert re.search(r"ok +link +https\. The master cannot reach", report.stdout)
    grid.wait_for_workers("walled")
    assert not ray_processes(grid, "walled")
    grid.stop("walled")


@pytest.mark.slow
def test_a_blocked_namesake_is_told_why_and_joins_once_the_port_is_open(office):
    grid = office.grid
    grid.wait_for_workers("a")
    # A second worker on this PC, so it takes the next block of ports, which the firewall drops.
    with office.a.entered():
        grid.start_worker(
            "twin", 1, "--name", "a", "--link", "ray", wait=False, url=MASTER["a"], env=office.pasted
        )
    name, node = until(
        lambda: next((pair for pair in grid.nodes().items() if pair[0].startswith("a-")), None)
    )
    assert re.fullmatch(r"a-[0-9a-f]{4}", name)
    assert node["state"] == "joining"
    assert "9771" in node["reason"]
    until(lambda: "Open 9770-9779 in that PC's firewall" in grid.log("twin"))

    office.a.run("nft flush chain inet documented input")
    grid.wait_for_workers("a", name)


@pytest.mark.slow
def test_a_worker_joins_at_an_address_that_the_master_gained_later(office):
    for name in office.grid.processes.keys() - {"master"}:
        office.grid.processes[name].terminate()
    office.master.run("ip address add 10.77.2.9/24 dev to-b")
    office.grid.processes["b"].wait(PATIENCE)
    with office.b.entered():
        office.grid.start_worker("late", wait=False, url="https://10.77.2.9:8750", env=office.pasted)
    office.grid.wait_for_workers("late")
