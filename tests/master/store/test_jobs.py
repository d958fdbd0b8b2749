import math
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy.exc import IntegrityError

from harness import until
from mindgrid._job.prior import Prior
from mindgrid._job.spec import parse_job
from mindgrid_master._store import Store, UnknownJob
from store_records import SPEC, add, evaluation, exported, run_of, update

DETAIL = {
    "speedup": [{"elapsed": 1.0, "achieved": 2.0, "ideal": 3.0}],
    "timeline": [],
    "memes": [],
    "trace": [],
}


def test_every_part_of_a_job_is_there_after_a_restart(tmp_path):
    files = {"m.py": "def f(x): return 0  # é", "blob": {"base64": "AP8=", "executable": True}}
    spec = parse_job({"objective": {"python": "m.py:f"}, "files": files, "bounds": [[0, 1], [0, 3]]})
    prior = Prior(np.array([[0.1, 0.2], [0.3, 0.4]]), np.array([1.5, math.nan]), [{"mass": 2.0}, None])
    made = [
        evaluation(1, 0.1 + 0.2, outputs={"mass": 1e-300, "note": "ü"}),
        evaluation(2, None, error="boom"),
    ]
    with closing(Store(tmp_path)) as store:
        add(store, spec=spec, prior=prior)
        store.write([update("a", made, detail=DETAIL, checkpoints={0: b"old", 3: b"\0"}, best_files=b"zip")])
        store.write([update("a", state="paused", checkpoints={0: b"new"})])

    with closing(Store(tmp_path)) as store:
        saved, back = store.load_job("a"), store.recent_evaluations("a", 10)
        assert store.best_files("a") == b"zip"
        assert store.outline("a")["files"] == ["m.py", "blob"]
    assert saved.spec.model_dump() == spec.model_dump()
    np.testing.assert_equal(tuple(saved.prior), tuple(prior))
    assert (saved.status["state"], saved.detail) == ("paused", DETAIL)
    assert saved.checkpoints == {0: b"new", 3: b"\0"}
    np.testing.assert_equal([tuple(item) for item in back], [tuple(item) for item in made])


def test_a_write_is_all_or_nothing(store):
    add(store, "a")
    add(store, "b", run_of([1.0]))
    with pytest.raises(IntegrityError):
        store.write([update("a", run_of([5.0]), state="done"), update("b", run_of([1.0]))])
    assert store.status("a")["state"] == "running"
    assert exported(store, "a") == []


def test_odd_values_cannot_block_a_write(store):
    add(store)
    odd = evaluation(np.int64(1), None, error="half a pair \udc80", subpopulation=np.int64(2))
    change = update("a", [odd._replace(score=math.nan, improves_job=np.False_)])
    change.status["progress"] = math.nan
    store.write([change])
    [back] = exported(store)
    assert (back.number, back.subpopulation, back.score) == (1, 2, math.inf)
    assert back.outcome.error == "half a pair \\udc80"
    assert store.status("a")["progress"] is None


def test_jobs_are_listed_newest_first_and_by_whether_they_have_ended(store):
    for job_id in "abcd":
        add(store, job_id)
    store.write([update("b", state="done"), update("c", state="paused")])
    assert [status["id"] for status in store.statuses(2, offset=1)] == ["c", "b"]
    assert [status["id"] for status in store.statuses(9, ended=True)] == ["b"]
    assert store.unfinished_jobs() == ["a", "c", "d"]
    assert store.counts() == {"running": 2, "paused": 1, "done": 1}


def test_an_export_ends_where_the_job_was_when_it_began(store):
    add(store, evaluations=run_of([3.0, 2.0, 1.0]))
    _, pages = store.export("a", page_size=2)
    first = next(pages)
    store.write([update("a", run_of([0.5], first=4))])
    assert [item.number for page in (first, *pages) for item in page] == [1, 2, 3]


def test_past_its_size_limit_a_job_keeps_improvements_and_says_so(tmp_path):
    with closing(Store(tmp_path, history_mb=0.01)) as store:
        add(store, evaluations=run_of([9.0] * 200))
        assert store.status("a")["history"] == "full"
        store.write([update("a", run_of([3.0, 7.0, 2.0, 8.0], first=201))])
        status = store.status("a")
        assert [item.number for item in exported(store)] == [*range(1, 202), 203]
    assert (status["history"], status["evaluations"]) == ("improvements", 204)
    assert "only improvements" in status["message"]


def test_deleting_a_job_gives_its_space_back_and_spares_the_others(store):
    add(store, "big", [evaluation(n, 1.0 / n, row=[0.5] * 300, improves=True) for n in range(1, 5001)])
    add(store, "small", run_of([2.0, 1.0]))
    assert store.path.stat().st_size > 10_000_000

    store.delete_job("big")
    store.write([update("big", run_of([0.0], first=5001))])  # a batch that was on its way

    with pytest.raises(UnknownJob, match="big"):
        store.status("big")
    assert store.unfinished_jobs() == ["small"]
    until(lambda: store.path.stat().st_size < 200_000, 60, "smaller store")
    assert [item.outcome.value for item in store.best_evaluations("small", 5)] == [1.0, 2.0]


def test_kept_files_are_bounded_by_their_number_or_by_their_size(store, monkeypatch):
    monkeypatch.setattr("mindgrid_master._store.kept_files.MOST_BYTES", 25 * 2**15)
    add(store, "few")
    add(store, "all", spec=SPEC.model_copy(update={"keep_files": "all"}))
    for job in ("few", "all"):
        store.write([update(job, files={number: b"zip %d" % number for number in range(1, 31)})])
    assert (store.ids_with_files("few"), store.ids_with_files("all")) == ({*range(11, 31)}, {*range(6, 31)})
    assert (store.kept_files("few", 11), store.kept_files("few", 10)) == (b"zip 11", b"")
