"""What only Windows does. `.ci/windows` runs these in a Windows Python under Wine, in a venv."""

import asyncio
import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest

from harness import running, until
from master_alone import master_alone
from mindgrid import _windows
from mindgrid._private_files import write_private
from mindgrid_worker._ray import scratch
from worker.slots.conftest import bench, new_bench  # noqa: F401

# The orphan has no parent that lives, no environment and no pipe of ours. It holds the folder open.
SOLVER = """
import os, subprocess, sys, time
if sys.argv[1] == "orphan":
    time.sleep(600)
quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
bare = {"SYSTEMROOT": os.environ["SYSTEMROOT"]}
orphan = subprocess.Popen([sys._base_executable, "solver.py", "orphan"], env=bare, **quiet)
with open(sys.argv[1], "a") as pids:
    print(orphan.pid, file=pids)
time.sleep(float(sys.argv[2]))
print(3)
"""
TICKING = """
import os, time
def cost(x):
    while x[0]:
        with open({ticks!r}, "a") as ticks:
            ticks.write(".")
        time.sleep(0.02)
    return os.getpid()
"""


def test_this_is_windows_in_a_venv_under_an_awkward_name(tmp_path):
    assert sys.platform == "win32" and sys.prefix != sys.base_prefix
    assert "Jörg Müller" in sys.prefix and "Jörg Müller" in str(tmp_path)


def test_what_a_command_leaves_running_ends_with_it_and_so_does_its_folder(bench, tmp_path):
    pids = tmp_path / "pids"
    job = bench.open({"command": ["python3", "solver.py", str(pids), "{x0}"]}, {"solver.py": SOLVER})
    assert bench.values(job, [0]) == [3]
    bench.until(lambda: not psutil.pid_exists(int(pids.read_text())))
    assert not list(bench.folder.glob("*/slot-*/1"))

    key = bench.start(job, [10])
    bench.until(lambda: pids.read_text().count("\n") == 2)
    bench.pool.cancel(key)
    bench.until(lambda: not psutil.pid_exists(int(pids.read_text().split()[1])))


def test_the_interpreter_itself_is_halted_and_resumed(bench, tmp_path):
    ticks = tmp_path / "ticks"
    job = bench.python(TICKING.format(ticks=str(ticks)))
    assert bench.values(job, [0])[0] in [slot.pid for slot in bench.pool._processes.slots]
    bench.start(job, [1])
    bench.until(ticks.exists)
    bench.pool.suspend()
    bench.idle(0.5)
    count = ticks.stat().st_size
    bench.idle(0.5)
    assert ticks.stat().st_size == count
    bench.pool.resume()
    bench.until(lambda: ticks.stat().st_size > count)


def test_slots_run_at_the_lowest_priority(new_bench):
    bench = new_bench(low_priority=True)
    job = bench.python("import psutil\ndef cost(x): return int(psutil.Process().nice())")
    assert bench.values(job, [0]) == [psutil.IDLE_PRIORITY_CLASS]


@pytest.mark.parametrize("word", ["python", "python3"])
def test_the_stores_stub_is_never_taken_for_python(new_bench, tmp_path, monkeypatch, word):
    stubs = tmp_path / "Microsoft" / "WindowsApps"
    stubs.mkdir(parents=True)
    (stubs / f"{word}.exe").write_bytes(b"")
    monkeypatch.setenv("PATH", f"{stubs};{os.environ['PATH']}")
    bench = new_bench()
    assert bench.values(bench.open({"command": [word, "-c", "print(2 * {x0})"]}), [4]) == [8]


def test_a_batch_file_runs_and_a_missing_program_is_known_in_any_language(bench):
    assert bench.values(bench.open({"command": ["sim", "{x0}"]}, {"sim.bat": "@echo %1\r\n"}), [4]) == [4]
    german = "@echo Der Befehl konnte nicht gefunden werden. 1>&2\r\n@exit 9009\r\n"
    assert "missing" in bench.unfit(bench.open({"command": ["sim"]}, {"sim.bat": german})).reason


def test_a_private_file_is_granted_by_sid_and_a_refusal_is_noticed(tmp_path):
    write_private(tmp_path / "new" / "token", "secret")
    assert (tmp_path / "new" / "token").read_text() == "secret"
    assert _windows.user_sid().startswith("S-1-5-")
    with pytest.raises(OSError, match="WinError"):
        _windows.allow_only_this_user(tmp_path / "absent")


def test_rays_folder_is_in_ascii_whatever_the_users_name(tmp_path, monkeypatch):
    for name in "Müller", "田中 太郎":
        (tmp_path / name).mkdir()
        monkeypatch.setattr(scratch.tempfile, "tempdir", str(tmp_path / name))
        folder = scratch.Scratch()
        assert str(folder.path).isascii() and folder.path.is_dir()
        folder.remove()


def test_the_master_goes_on_serving_after_an_aborted_accept(tmp_path, monkeypatch):
    accept, faults = asyncio.IocpProactor.accept, [OSError(22, "the name is no longer available", None, 64)]

    def aborted_once(proactor, listener):
        if not faults:
            return accept(proactor, listener)
        (failed := asyncio.get_running_loop().create_future()).set_exception(faults.pop())
        return failed

    monkeypatch.setattr(asyncio.IocpProactor, "accept", aborted_once)
    with master_alone(tmp_path) as master:
        assert master.http.get("jobs").is_success
    assert not faults


def test_a_worker_ends_with_its_scheduled_task(tmp_path):
    """A copy of Python stands in for the task's console, and is killed as `schtasks /End` would kill it."""
    home = Path(sys.base_prefix)
    for file in home.glob("*.dll"):
        shutil.copy(file, tmp_path)
    console = shutil.copy(home / "python.exe", tmp_path / "conhost.exe")
    start = "import os, subprocess, sys; del os.environ['PYTHONHOME']; subprocess.run(sys.argv[2:])"
    worker = [sys.executable, "-m", "mindgrid_worker", "worker", "http://127.0.0.1:9", "--data-dir", tmp_path]
    environment = os.environ | {"PYTHONHOME": str(home), "MINDGRID_TOKEN": "token"}
    task = psutil.Popen([console, "-c", start, "--headless", *worker], env=environment)
    log = tmp_path / "logs" / "worker.log"
    until(lambda: log.exists() and "Waiting for the master" in log.read_text())
    family = task.children(recursive=True)
    assert family
    task.kill()
    until(lambda: not running(family))
