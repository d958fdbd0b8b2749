"""A grid with both links and no network: whom it dials, what it prints, and what it leaves behind."""

import re
import shutil
import signal
import stat
from contextlib import closing

import psutil
import pytest

from end_to_end.pcs.work import member, ray_folder, ray_processes, slow_job, wait_for_work, wait_until_lost
from harness import Grid, python_job, require, running
from namespaces import Namespace

SPY = """
import os
def cost(x):
    return {"value": float(x @ x), "tokens": len({"MINDGRID_TOKEN", "RAY_AUTH_TOKEN"} & set(os.environ))}
"""
CALLS = "trace=connect,sendto,sendmsg,sendmmsg"


def dialled(trace):
    """Every (address, port) in strace's output."""
    found = re.findall(r'port=htons\((\d+)\),[^}]*?"([^"]+)"', trace)
    return {(address.removeprefix("::ffff:"), int(port)) for port, address in found}


def listeners():
    """All in the namespace, which holds nothing but the grid."""
    sockets = psutil.net_connections("tcp")
    return {
        (entry.laddr.ip.removeprefix("::ffff:"), entry.laddr.port)
        for entry in sockets
        if entry.status == psutil.CONN_LISTEN
    }


def test_the_trace_would_show_an_outside_address():
    trace = """
    7 connect(3, {sa_family=AF_INET, sin_port=htons(53), sin_addr=inet_addr("192.0.2.1")}, 16) = -1
    7 sendto(4, "x", 1, 0, {sa_family=AF_INET6, sin6_port=htons(80), sin6_flowinfo=htonl(0), \
inet_pton(AF_INET6, "2001:db8::1", &sin6_addr), sin6_scope_id=0}, 28) = -1
    """
    assert dialled(trace) == {("192.0.2.1", 53), ("2001:db8::1", 80)}


@pytest.mark.slow
def test_a_grid_keeps_to_itself_and_leaves_nothing_behind(tmp_path):
    require(shutil.which("strace"), "strace")

    def traced(name):
        return [
            "strace",
            "-D",
            "-f",
            "--seccomp-bpf",
            "-qq",
            "-e",
            CALLS,
            "-o",
            str(tmp_path / f"{name}.trace"),
        ]

    with closing(Namespace()) as pc, pc.entered(), closing(Grid(tmp_path, dialling_out=["pc-2"])) as grid:
        names = ["pc-1", "pc-2", "master"]
        for name in names[:2]:  # before their master, for which they wait
            grid.start_worker(name, wait=False, prefix=traced(name))
        grid.start_master(prefix=traced("master"))
        grid.wait_for_workers("pc-1", "pc-2")
        status = grid.run(python_job(SPY, [[-1, 1]] * 2, 20))
        assert (status["state"], status["evaluations"]) == ("done", 20)
        assert status["best"]["outputs"]["tokens"] == 0

        family = [process for name in names for process in grid.family(name)]
        own_sockets = listeners()
        folders = [ray_folder(grid, name) for name in ("pc-1", "master")]
        assert not ray_processes(grid, "pc-2")
        assert [stat.S_IMODE(folder.stat().st_mode) for folder in folders] == [0o700] * 2
        check_secrets_stay_hidden(grid, family, folders)

        wait_for_work(grid, grid.submit(slow_job(100_000)), "pc-1", "pc-2")
        family += grid.family("pc-1")
        interrupted = grid.processes.pop("pc-1")
        interrupted.send_signal(signal.SIGINT)
        assert interrupted.wait(60) == 0
        assert wait_until_lost(grid, "pc-1", "left") == "its worker was stopped"
        assert not list((tmp_path / "pc-1").rglob("model.py"))
        family += grid.stop("master") + grid.stop("pc-2")
        assert running(family) == []
        assert not any(folder.exists() for folder in folders)

    tried = set().union(*(dialled((tmp_path / f"{name}.trace").read_text()) for name in names))
    assert {address for address, _ in own_sockets} == {"127.0.0.1"}
    assert len(tried) >= 5  # the API, the head, and the two raylets and an actor
    assert tried <= own_sockets
    for name in names:
        assert not re.search(r"Traceback|raylet|gcs|ray::|ray start", grid.log(name), re.IGNORECASE)


def check_secrets_stay_hidden(grid, family, folders):
    secrets = [grid.token, member(grid, "pc-1", "raylet").environ()["RAY_AUTH_TOKEN"]]
    logs = [*grid.folder.glob("*.log"), *grid.folder.glob("*/logs/*")]
    logs += [file for folder in folders for file in folder.rglob("*")]
    texts = [file.read_text(errors="replace") for file in logs if file.suffix in (".log", ".out", ".err")]
    texts += [
        " ".join(process.info["cmdline"] or ())
        for process in psutil.process_iter(["cmdline"])
        if process in family
    ]
    assert not [text for text in texts for secret in secrets if secret in text]
