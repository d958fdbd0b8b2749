"""Crashes, timeouts, retries and the owner's limits."""

import pytest

COUNTING = """
import ctypes, os, sys, time
def cost(x):
    with open({log!r}, "a") as log:
        print(x[0], file=log)
    if x[0] > 4:
        {trouble}
    return {{"value": x[0], "padding": "p" * 1000}}
"""


@pytest.fixture
def calls(tmp_path):
    return tmp_path / "calls"


def counting(bench, calls, trouble, **fields):
    return bench.python(COUNTING.format(log=str(calls), trouble=trouble), **fields)


def called(calls):
    return [float(word) for word in calls.read_text().split()]


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        pytest.param("ctypes.string_at(0)", 'File "model.py", line 7 in cost', marks=pytest.mark.posix),
        ("print('diverged'); os._exit(0)", "exit status 0\ndiverged"),
        ("sys.exit('bad mesh')", "SystemExit: bad mesh"),
        pytest.param("os.fork() and os._exit(1); time.sleep(600)", "exit status 1", marks=pytest.mark.posix),
    ],
)
def test_a_crash_fails_its_own_row_and_no_row_is_called_twice(bench, calls, trouble, words):
    outcomes = bench.run(counting(bench, calls, trouble), [1, 2, 5, 3])
    assert [outcome.value for outcome in outcomes] == [1, 2, None, 3]
    assert outcomes[2].status == "failed" and words in outcomes[2].error
    assert "mindgrid_worker" not in outcomes[2].error
    assert called(calls) == [1, 2, 5, 3]


def test_crashes_at_either_end_and_after_many_pages_of_answers(bench, calls):
    rows = [5, 6, *(n / 1000 for n in range(700)), 7]
    values = bench.values(counting(bench, calls, "os._exit(1)"), rows)
    assert values == [None if row > 4 else row for row in rows]
    assert called(calls) == rows


@pytest.mark.posix
def test_a_forked_child_that_exits_does_not_go_on_with_the_batch(bench, calls):
    fork = "x[0] = os.waitstatus_to_exitcode(os.wait()[1]) if os.fork() else sys.exit(7)"
    assert bench.values(counting(bench, calls, fork), [5, 1]) == [7, 1]
    assert called(calls) == [5, 1]


def test_a_call_that_never_returns_times_out_and_the_slot_is_used_again(bench, calls):
    job = counting(bench, calls, "while True: pass", evaluation_timeout=1)
    before, late, after = bench.run(job, [1, 5, 2])
    assert (before.value, late.status, after.value) == (1, "timeout", 2)
    assert late.seconds >= 1 and "timed out after 1 s" in late.error
    assert called(calls) == [1, 5, 2]


def test_the_timeout_is_for_each_row_and_leaves_out_the_import(bench):
    source = "import time\ntime.sleep(1.2)\ndef cost(x):\n time.sleep(0.1)\n return 1"
    outcomes = bench.run(bench.python(source, evaluation_timeout=1), [0] * 12)
    assert all(outcome.status == "ok" and 0.1 <= outcome.seconds < 1 for outcome in outcomes)


def test_a_failed_row_is_retried_and_its_times_add_up(bench, calls):
    flaky = f"time.sleep(0.05); assert x[0] == 5 and open({str(calls)!r}).read().count('5') == 2"
    good, second_try, hopeless = bench.run(counting(bench, calls, flaky, retries=2), [1, 5, 6])
    assert (good.value, second_try.value, hopeless.status) == (1, 5, "failed")
    assert second_try.seconds >= 0.1 and hopeless.seconds >= 0.15
    assert sorted(called(calls)) == [1, 5, 5, 6, 6, 6]


def test_retries_of_a_vectorised_call_find_the_bad_row(bench):
    source = "import os\ndef cost(x): return x[:, 0] if x.max() < 4 else os._exit(1)"
    assert bench.values(bench.python(source, {"vectorized": True}, retries=1), [1, 5, 2]) == [1, None, 2]


def test_the_memory_limit_fails_a_greedy_point_and_then_excuses_the_pc(new_bench, calls):
    bench = new_bench(memory_limit_mb=100)
    job = counting(bench, calls, "hoard = b'x' * 120_000_000; time.sleep(600)")
    greedy, modest = bench.run(job, [5, 1])
    assert "MB of memory" in greedy.error and "allows 100 MB" in greedy.error
    assert modest.value == 1
    report = bench.report(bench.start(job, [5, 5, 5]))
    assert "allows 100 MB" in report.reason and not report.everywhere


def test_the_disk_limit_fails_a_greedy_point_and_frees_the_space(new_bench):
    bench = new_bench(disk_limit_mb=2)
    greedy = "import time; open('big', 'wb').write(bytes(5_000_000)); time.sleep(600)"
    [outcome] = bench.run(bench.open({"command": ["python", "-c", greedy]}), [1])
    assert "MB of disk space" in outcome.error
    bench.until(lambda: not list(bench.folder.glob("*/*/*/big")))
