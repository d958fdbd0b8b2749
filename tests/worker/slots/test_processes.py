"""The lives of slots and of all that they start."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from mindgrid_worker._slots import pool

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses setsid and /proc")

# A child, an orphan in its own session, and such an orphan with an empty environment.
FAMILY = """
sleep 600 & echo $! >> {pids}
(setsid sleep 600 & echo $! >> {pids}) > /dev/null 2>&1
(env -i setsid sleep 600 & echo $! >> {pids}) > /dev/null 2>&1
"""
OWN_PID = "import os\ndef cost(x): return os.getpid()"


@pytest.fixture
def pids(tmp_path):
    return tmp_path / "pids"


def family(pids, then="echo $$ >> {pids}; wait"):
    return (FAMILY + then).format(pids=pids)


@pytest.mark.parametrize("end", ["cancel", "close_job", "close"])
def test_the_whole_tree_is_killed(bench, pids, end):
    job = bench.shell(family(pids))
    key = bench.start(job, [1])
    processes = bench.processes(pids, 4)
    if end == "close":
        bench.pool.close()
        bench.pool = pool.SlotPool(bench.folder / "next", "pc-7", 1)
    elif end == "cancel":
        bench.pool.cancel(key)
    else:
        bench.pool.close_job(job)
    bench.until_gone(processes)
    assert not bench.reports


def test_a_timeout_kills_the_tree_and_shows_the_last_output(bench, pids):
    key = bench.start(bench.shell(family(pids, "echo step 41; wait"), evaluation_timeout=2), [1])
    processes = bench.processes(pids, 3)
    [outcome] = bench.outcomes(key)
    assert (outcome.status, outcome.error) == ("timeout", "timed out after 2 s\nstep 41")
    bench.until_gone(processes)


def test_what_a_finished_command_left_running_is_killed(bench, pids):
    assert bench.values(bench.shell(family(pids, "echo 3")), [1]) == [3]
    bench.until(lambda: not any(is_sleeping(int(pid)) for pid in pids.read_text().split()))


def is_sleeping(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_daemon_of_a_function_that_crashed_is_killed(bench, pids):
    daemon = f"setsid sleep 600 > /dev/null 2>&1 & echo $! >> {pids}"
    source = f"import os\ndef cost(x): return os._exit(1) if x[0] else os.system({daemon!r})"
    job = bench.python(source)
    bench.run(job, [0])
    processes = bench.processes(pids, 1)
    assert bench.values(job, [1]) == [None]
    bench.until_gone(processes)


def test_suspension_stops_the_whole_tree_and_is_no_timeout(bench, pids, tmp_path):
    finish = f"echo $$ >> {pids}; until [ -e {tmp_path}/go ]; do sleep 0.02; done; echo 3"
    job = bench.shell(family(pids, finish), evaluation_timeout=3)
    key = bench.start(job, [1])
    processes = bench.processes(pids, 4)
    bench.pool.suspend()
    # A shell that is stopped as it starts a program waits for that program, in another state.
    bench.until(lambda: {process.status() for process in processes[:3]} == {psutil.STATUS_STOPPED})
    (tmp_path / "go").touch()
    held = bench.start(bench.python("def cost(x): return 4"), [1])
    bench.idle(3.1)
    assert not bench.reports
    bench.pool.resume()
    [outcome] = bench.outcomes(key)
    assert outcome.value == 3 and outcome.seconds < 3
    assert bench.outcomes(held)[0].value == 4


HOST = """
import pathlib, sys, numpy
from mindgrid._job.spec import parse_job
from mindgrid_worker._slots.pool import SlotPool
folder, script, pids = sys.argv[1:]
pool = SlotPool(pathlib.Path(folder), "pc", 1, low_priority=False)
pool.open_job("j", parse_job({"objective": {"command": ["sh", "-c", script]}, "bounds": [[0, 1]]}))
pool.start("j", 1, numpy.zeros((1, 1)), 1)
while not pathlib.Path(pids).exists() or pathlib.Path(pids).read_text().count("\\n") < 4:
    pool.wait(0.02)
pool.suspend()
print(flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("guardian_dies_too", [False, True])
def test_nothing_outlives_a_pool_that_is_killed_outright(bench, pids, tmp_path, guardian_dies_too):
    folder = tmp_path / "doomed"
    command = [sys.executable, "-c", HOST, str(folder), family(pids), str(pids)]
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        descendants = host.children(recursive=True)
        if guardian_dies_too:
            next(child for child in descendants if "guardian" in " ".join(child.cmdline())).kill()
        host.kill()
    if guardian_dies_too:
        pool.SlotPool(folder, "pc", 1).close()
    assert len(descendants) >= 6
    bench.until_gone(descendants)
    bench.until(lambda: not list(folder.iterdir()))


def test_slots_give_way_and_the_pool_does_not(new_bench):
    before = os.nice(0)
    bench = new_bench(low_priority=True)
    slot = psutil.Process(int(bench.values(bench.python(OWN_PID), [0])[0]))
    assert (slot.nice(), slot.ionice().ioclass) == (19, psutil.IOPRIO_CLASS_IDLE)
    assert slot.num_threads() <= 2
    assert os.nice(0) == before


@pytest.mark.skipif(not Path("/proc/self/autogroup").exists(), reason="this kernel does not group by session")
def test_a_session_that_an_evaluation_starts_gives_way_too(new_bench, pids):
    ours = Path("/proc/self/autogroup").read_text()
    bench = new_bench(low_priority=True)
    bench.start(bench.shell(family(pids)), [1])
    groups = [Path(f"/proc/{process.pid}/autogroup") for process in bench.processes(pids, 4)]
    bench.until(lambda: all(group.read_text().endswith("nice 19\n") for group in groups))
    assert Path("/proc/self/autogroup").read_text() == ours


def test_a_new_job_takes_the_spare_and_keeps_it_warm(bench):
    waiting = {child.pid for child in psutil.Process().children()}
    job = bench.python(OWN_PID)
    [pid] = bench.values(job, [0])
    assert pid in waiting
    assert bench.values(job, [0]) == [pid]


def test_a_warm_process_that_was_killed_costs_no_evaluation(bench):
    job = bench.python(OWN_PID)
    [pid] = bench.values(job, [0])
    slot = psutil.Process(int(pid))
    slot.kill()
    while slot.status() != psutil.STATUS_ZOMBIE:
        time.sleep(0.01)
    assert bench.values(job, [0])[0] not in (None, pid)


def test_idle_processes_are_bounded_in_number_and_time(new_bench, monkeypatch):
    bench = new_bench(slots=1)
    slots = [psutil.Process(int(bench.values(bench.python(OWN_PID), [0])[0])) for _ in range(5)]
    bench.until_gone(slots[:1])
    assert all(slot.is_running() for slot in slots[1:])
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0)
    bench.until_gone(slots)


def test_an_import_that_never_ends_is_given_up(bench, monkeypatch):
    monkeypatch.setattr(pool, "LOADING_SECONDS", 0.3)
    assert "did not end in 0.3 s" in bench.unfit(bench.python("import time\ntime.sleep(600)")).reason


def test_closing_a_job_removes_its_files(bench):
    job = bench.python("def cost(x): return 1")
    bench.run(job, [0])
    assert list(bench.folder.rglob("model.py"))
    bench.pool.close_job(job)
    bench.until(lambda: not any("model.py" in files for _, _, files in os.walk(bench.folder)))


def test_another_thread_can_end_a_wait(bench):
    threading.Timer(0.05, bench.pool.wake).start()
    assert bench.pool.wait(None) == []


def test_a_long_call_is_told_with_its_id_its_row_and_all_its_last_lines(bench):
    job = bench.shell("test $1 = 1.0 && echo 1 && exit; echo one; sleep 0.1; echo two; sleep 600")
    bench.start(job, [1, 2], first_eval_id=8)
    [call] = bench.until(lambda: [call for call in bench.pool.long_calls() if "two" in call.output])
    assert call[:3] == (job, 9, [2]) and call.output == "one\ntwo\n" and call.seconds > 1
