"""Which evaluations get a process of their own, and how many processes there are."""

import psutil
import pytest

from mindgrid_worker._slots import restarts

LIBRARY = """
import os
is_open = False
def cost(x):
    global is_open
    os.chdir("case")
    if is_open:
        raise OSError("the library is open already")
    is_open = {spoils}
    if x[0] > 4:
        raise RuntimeError("the solver diverged")
    is_open = False
    os.chdir("..")
    return os.getpid()
"""


def library(bench, *, spoils):
    return bench.python(LIBRARY.format(spoils=spoils), files={"case/input.txt": ""})


def test_the_evaluation_after_an_exception_starts_clean(bench):
    outcomes = bench.run(library(bench, spoils=True), [1, 5, 2, 6, 3])
    assert [outcome.status for outcome in outcomes] == ["ok", "failed", "ok", "failed", "ok"]
    assert all("diverged" in outcome.error for outcome in outcomes[1::2])


def test_a_cheap_function_that_often_raises_keeps_its_process_and_its_folder(bench, monkeypatch):
    monkeypatch.setattr(restarts, "_FREE_RESTARTS", 0)
    monkeypatch.setattr(restarts, "_SHARE_OF_WORK", 0)
    pids = bench.values(library(bench, spoils=False), [1, 5] * 100)[::2]
    assert None not in pids
    assert len(set(pids)) == 2


def test_one_error_that_follows_from_another_brings_the_restarts_back(bench, monkeypatch):
    monkeypatch.setattr(restarts, "_FREE_RESTARTS", 0)
    monkeypatch.setattr(restarts, "_SHARE_OF_WORK", 0)
    pids = bench.values(library(bench, spoils=True), [5, 1] * 4)[1::2]
    assert [pid is None for pid in pids] == [False, True, False, False]


@pytest.mark.posix
def test_processes_stay_bounded_however_fast_jobs_come_and_go(new_bench):
    others = set(psutil.Process().children())
    bench, most = new_bench(slots=6), 0
    for _ in range(10):
        job = bench.python("def cost(x): return 1")
        for _ in range(4):
            bench.start(job, [0])
            most = max(most, len(set(psutil.Process().children()) - others))
        bench.pool.close_job(job)
    assert 4 <= most <= 10  # the job's, four that are dying, the spare and the guardian


def test_an_evaluation_of_several_cores_gets_that_many_threads(bench):
    source = "import os\ndef cost(x): return int(os.environ['OMP_NUM_THREADS'])"
    assert [bench.values(bench.python(source, cores=cores), [0]) for cores in (2, 1)] == [[2], [1]]
