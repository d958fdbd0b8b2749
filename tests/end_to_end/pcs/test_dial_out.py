"""PCs that only dial out: what they can run, from where, and how they follow their master."""

import os
import re
import shutil
import subprocess
from contextlib import ExitStack, closing

import pytest

from end_to_end.pcs.proxy import proxy
from harness import Grid, python_job, require, until
from installations import older_installation
from mindgrid import MindgridError
from mindgrid._protocol.joining import PROTOCOL, Release
from mindgrid_master._fleet.wheel import light_wheel
from mindgrid_worker._agent import update
from namespaces import Namespace
from wheels import wheel_of

SPHERE = {"objective": {"builtin": "sphere", "dim": 3}, "max_evaluations": 60, "seed": 1}
NO_MODELS = {"options": {"surrogate": False}}
MASQUERADE = "table ip nat {\nchain out { type nat hook postrouting priority 100; masquerade; }\n}\n"
MODEL = """
import alloys, os, time
def cost(x):
    time.sleep(0.1)
    return {"value": alloys.K, "mesh": os.path.getsize("mesh.bin")}
"""


@pytest.fixture(scope="module")
def dialled(tmp_path_factory):
    with Grid(tmp_path_factory.mktemp("dial-out"), {"pc-1": 2, "pc-2": 1}, ["pc-1", "pc-2"]) as grid:
        yield grid


@pytest.mark.slow
def test_a_job_brings_its_packages_and_its_deck_over_both_links(grid, tmp_path):
    name, wheel = wheel_of("alloys", "2.0", "K = 7")
    (tmp_path / "mesh.bin").write_bytes(os.urandom(3 * 2**20))
    files = {name: wheel, "mesh.bin": tmp_path / "mesh.bin"}
    job = grid.client.submit(python_job(MODEL, [[0, 1]] * 4, 10**5, files=files, requirements=[name]))
    try:
        until(
            lambda: sum(node["evaluations"] > 0 for node in job.status()["nodes"]) == 2, what="work from both"
        )
    finally:
        status = job.cancel()
    assert (status["best"]["value"], status["best"]["outputs"]) == (7, {"mesh": 3 * 2**20})
    assert {name: node["link"] for name, node in grid.nodes().items()} == {"pc-1": "ray", "pc-2": "https"}


def test_a_wheel_with_another_hash_is_not_installed(monkeypatch):
    class Master:
        def wheel(self, path):
            return light_wheel().content + b"!"

    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(subprocess, "run", None)
    with pytest.raises(MindgridError, match="hash"):
        update.install(Master(), Release(protocol=PROTOCOL, version="2", wheel=light_wheel().path))


@pytest.mark.slow
def test_a_grid_of_such_pcs_runs_every_algorithm(dialled):
    names = [algorithm["name"] for algorithm in dialled.get("algorithms") if algorithm["name"] != "sweep"]
    jobs = {name: {"algorithm": name} for name in names}
    jobs["leased"] = {"objective": {"builtin": "rastrigin", "dim": 8}, "max_evaluations": 1000} | NO_MODELS
    jobs["deterministic"] = {"deterministic": True} | NO_MODELS
    assert len(names) > 5
    for name, job in jobs.items():
        status = dialled.run(SPHERE | job)
        assert (status["state"], status["failed_evaluations"]) == ("done", 0), (name, status["error"])
        assert status["evaluations"] == status["max_evaluations"], name


@pytest.mark.slow
def test_a_light_worker_follows_the_master_unless_its_owner_says_no(dialled, tmp_path):
    python = older_installation(tmp_path / "env", light_wheel())
    program = [python, "-m", "mindgrid_worker"]
    token = dialled.post("tokens", {"name": "laptop", "role": "dial-out"})["token"]
    env = {"MINDGRID_TOKEN": token, "PIP_NO_INDEX": "1"}

    def version():
        return subprocess.run([*program, "--version"], capture_output=True, text=True, check=True).stdout

    dialled.start_worker("kept", 1, "--no-self-update", program=program, env=env)
    dialled.stop("kept")
    assert version().endswith("light.old\n")
    dialled.start_worker("light", program=program, env=env)
    assert version() == f"mindgrid {dialled.post('workers/release')['version']}\n"
    assert dialled.log("light").count("Updated to") == 1

    assert dialled.http.delete("tokens/laptop").is_success
    assert dialled.processes.pop("light").wait(120) == 2
    assert "refuses MINDGRID_TOKEN" in dialled.log("light")


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_pc_that_reaches_the_master_only_through_a_proxy_works(tmp_path, scheme):
    with ExitStack() as stack:
        master, gateway, pc = (stack.enter_context(closing(Namespace())) for _ in range(3))
        master.wire(gateway, "inner", "10.77.1.1", "10.77.1.2")
        gateway.wire(pc, "outer", "10.77.2.1", "10.77.2.2")
        with gateway.entered():
            env = {f"{scheme}_proxy": stack.enter_context(proxy("10.77.2.1")), "no_proxy": ""}
        stack.enter_context(master.entered())
        grid = stack.enter_context(closing(Grid(tmp_path)))
        grid.url = f"{scheme}://10.77.1.1:{grid.port}"
        grid.start_master("--host", "10.77.1.1", "--tls" if scheme == "https" else "--no-tls", wait=False)
        until(lambda: "mindgrid worker" in grid.log("master"))
        if scheme == "https":
            grid.fingerprint = re.search(r"MINDGRID_FINGERPRINT=(\w+)", grid.log("master"))[1]
        with pc.entered():
            grid.start_worker("pc", wait=False, env=env)
        grid.wait_for_workers("pc")
        assert grid.run(SPHERE | NO_MODELS)["evaluations"] == 60
        until(lambda: "link: https. It reaches the master only through a proxy" in grid.log("pc"))


@pytest.mark.slow
def test_a_pc_behind_nat_dials_out_by_itself(tmp_path):
    require(shutil.which("nft"), "nftables")
    with ExitStack() as stack:
        master, router, pc = (stack.enter_context(closing(Namespace())) for _ in range(3))
        master.wire(router, "inner", "10.77.1.1", "10.77.1.2")
        router.wire(pc, "outer", "10.77.2.1", "10.77.2.2")
        router.run("tee /proc/sys/net/ipv4/ip_forward", "1")
        router.run("nft -f -", MASQUERADE)
        pc.run("ip route add default via 10.77.2.1")
        stack.enter_context(master.entered())
        grid = stack.enter_context(closing(Grid(tmp_path)))
        grid.url = f"http://10.77.1.1:{grid.port}"
        grid.start_master("--host", "10.77.1.1", wait=False)
        with pc.entered():
            grid.start_worker("pc", wait=False)
        grid.wait_for_workers("pc")
        assert grid.nodes()["pc"]["link"] == "https"
        assert grid.run(SPHERE | NO_MODELS)["evaluations"] == 60
