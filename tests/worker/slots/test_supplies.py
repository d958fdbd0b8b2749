"""A job's large files and packages: fetched once, kept within bounds, and safe from evaluations."""

import threading

import pytest

from mindgrid._job.contents import stream_of
from mindgrid._job.files import stored
from mindgrid_worker._slots import environments, supplies
from mindgrid_worker._slots.supplies import Supplies
from wheels import wheel_of

MESH = bytes(range(256)) * 5000
SOLVER = """
import os, sys
x, facts = float(sys.argv[1]), os.stat("deck/mesh.bin")
print("size", facts.st_size, "\\ninode", facts.st_ino % 2**40)
print("first", open("deck/mesh.bin", "rb").read(1)[0])
os.link("deck/mesh.bin", os.path.join(sys.argv[2], sys.argv[1]))  # so that its number is not used again
if x == 1:
    open("deck/mesh.bin", "r+b").write(b"x")
if x == 2:
    os.remove("deck/mesh.bin")
"""


class Master:
    def __init__(self, folder):
        self.folder, self.paths, self.asked, self.faults = folder, {}, [], []

    def file(self, content):
        path = self.folder / f"sent-{len(self.paths)}"
        path.write_bytes(content)
        entry = stored(path, executable=False)
        self.paths[entry.sha256] = path
        return entry.model_dump()

    def download(self, hashes):
        self.asked += hashes
        for piece in stream_of((each, self.paths[each]) for each in hashes):
            yield piece
            if self.faults:
                raise self.faults.pop()


@pytest.fixture
def master(tmp_path):
    return Master(tmp_path)


@pytest.fixture
def bench(new_bench, master, tmp_path):
    return new_bench(supplies=Supplies(tmp_path / "cache", master.download, spare_mb=2), disk_limit_mb=1)


def test_a_large_file_is_copied_again_only_after_an_evaluation_has_spoilt_it(bench, master, tmp_path):
    read = {name: {"after": name} for name in ("size", "inode", "first")}
    objective = {"command": ["solver.py", "{x0}", str(tmp_path)], "read": read, "value": "size"}
    job = bench.open(
        objective, {"solver.py": master.file(SOLVER.encode()), "deck/mesh.bin": master.file(MESH)}
    )
    seen = [outcome.outputs for outcome in bench.run(job, [0, 0.5, 1, 2, 3, 4])]
    assert {(each["size"], each["first"]) for each in seen} == {(len(MESH), 0)}
    inodes = [each["inode"] for each in seen]
    assert [inodes.index(inode) for inode in inodes] == [0, 0, 0, 3, 4, 4]
    assert bench.preparations[-1] is None


def test_a_function_cannot_spoil_a_large_file_for_its_next_call(bench, master):
    source = "def cost(x):\n with open('mesh', 'ab') as mesh:\n  return mesh.tell() + mesh.write(b'x')"
    assert (
        bench.values(bench.python(source, files={"mesh": master.file(MESH)}), [0, 0]) == [len(MESH) + 1] * 2
    )


def test_a_file_is_fetched_once_through_a_broken_connection_and_the_cache_is_bounded(
    bench, master, monkeypatch
):
    def size_seen(entry):
        job = bench.python(
            "import os\ndef cost(x): return os.path.getsize('a')", files={"a": entry, "b": entry}
        )
        [size] = bench.values(job, [0])
        bench.pool.close_job(job)
        return size

    monkeypatch.setattr(supplies, "_RETRY_SECONDS", 0)
    first, second, third = (master.file(MESH + bytes(extra)) for extra in range(3))
    master.faults.append(ConnectionError())
    assert [size_seen(entry) - len(MESH) for entry in (first, second, first, third)] == [0, 1, 0, 2]
    assert master.asked == [entry["sha256"] for entry in (first, first, second, third)]
    kept = {file.name for file in (master.folder / "cache" / "files").iterdir()}
    assert kept == {first["sha256"], third["sha256"]}


def test_a_file_that_arrives_damaged_is_never_used(bench, master):
    entry = master.file(MESH)
    master.paths[entry["sha256"]].write_bytes(MESH[::-1])
    report = bench.unfit(bench.python("def cost(x): return 1", files={"mesh": entry}))
    assert "does not have its SHA-256" in report.reason and not report.everywhere
    assert not list((master.folder / "cache" / "files").iterdir())


def test_other_jobs_go_on_while_one_is_prepared(new_bench, master, tmp_path):
    go = threading.Event()
    slow = Supplies(tmp_path / "cache", lambda hashes: go.wait(120) and master.download(hashes))
    bench = new_bench(supplies=slow)
    key = bench.start(bench.python("def cost(x): return 1", files={"mesh": master.file(MESH)}), [0])
    assert bench.values(bench.python("def cost(x): return 2"), [0]) == [2]
    bench.until(lambda: "preparing the job: fetching its files (1 MB)" in bench.preparations)
    go.set()
    assert bench.outcomes(key)[0].value == 1


def test_requirements_are_installed_once_from_the_jobs_wheels_and_for_that_job_alone(bench, monkeypatch):
    wheels = [
        wheel_of("alloys", "2.0", "from units import K", ["units", "numpy"]),
        wheel_of("units", "1", "K = 7"),
    ]
    files = {f"my wheels/{name}": content for name, content in wheels}
    source = "import alloys\ndef cost(x): return alloys.K"
    assert bench.values(bench.python(source, files=files, requirements=["alloys>=2"]), [0]) == [7]
    assert "preparing the job: installing alloys>=2" in bench.preparations

    monkeypatch.setattr(environments, "_pip", lambda *_: "pip must not run again")
    command = {"command": ["python", "-c", "import alloys; print(alloys.K + {x0})"]}
    assert bench.values(bench.open(command, files, requirements=["alloys>=2"]), [1]) == [8]
    assert "No module named 'alloys'" in bench.unfit(bench.python(source)).reason


def test_a_pc_on_which_pip_fails_gives_its_reason_and_keeps_nothing(bench, monkeypatch, tmp_path):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    report = bench.unfit(bench.python("def cost(x): return 1", requirements=["alloys>=3"]))
    assert "No matching distribution found for alloys>=3" in report.reason and not report.everywhere
    assert not list((tmp_path / "cache" / "python").iterdir())


def test_only_the_last_used_environments_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(environments, "_create", lambda home: home.mkdir())
    monkeypatch.setattr(environments, "_install", lambda *_: None)
    cache = environments.Environments(tmp_path / "python")
    pythons = [cache.python_for([f"package{number}"], tmp_path, None) for number in range(8)]
    cache.trim({pythons[0]})
    assert pythons[0].parent.parent.is_dir()
    assert len(list((tmp_path / "python").iterdir())) == 1 + environments.SPARE_ENVIRONMENTS
