import numpy as np
import pytest

from mindgrid._job.prior import Prior
from mindgrid._job.spec import parse_job
from mindgrid_master._store import Store
from store_records import add, evaluation, exported, update

JOB = {"objective": {"command": ["solver"]}, "bounds": [[0, 9]] * 2}


def spec_with(goals):
    return parse_job(JOB | {"goals": {name: "maximize" if name == "b" else "minimize" for name in goals}})


def scored(number, *goals, **fields):
    return evaluation(number, goals[0], outputs=dict(zip("abcd", goals, strict=False)), **fields)


@pytest.mark.parametrize("goals", ["ab", "abc", "abcd"])
@pytest.mark.parametrize("history_mb", [2000, 0.001])
def test_the_front_is_all_that_nothing_dominates_however_it_was_written(tmp_path, goals, history_mb):
    rng = np.random.default_rng(len(goals))
    values = rng.integers(0, 30, (400, len(goals))).astype(float)
    made = [scored(n, *row, violation=float(n % 5 == 0)) for n, row in enumerate(values.tolist(), 1)]
    made[::7] = [evaluation(each.number, None) for each in made[::7]]
    store = Store(tmp_path, history_mb)
    add(store, spec=spec_with(goals))
    for start, end in zip(cuts := [0, 1, 30, 31, 250], [*cuts[1:], 400], strict=True):
        store.write([update("a", made[start:end])])
        store.close()
        store = Store(tmp_path, history_mb)
    values[:, 1] *= -1
    fair = values[[each.number - 1 for each in made if each.outcome.outputs and not each.violation]]
    unbeaten = {
        tuple(one) for one in fair if not ((fair <= one).all(axis=1) & (fair < one).any(axis=1)).any()
    }
    front, status = store.front("a"), store.status("a")
    found = [tuple(values[each.number - 1]) for each in store.front_members("a", front.numbers)]
    store.close()
    assert sorted(found) == sorted(unbeaten) and status["front"]["size"] == len(unbeaten)
    assert status["best"]["evaluation"] in front.ids


def test_the_compromise_is_the_best_and_the_front_keeps_its_files(store):
    earlier = Prior(np.zeros((2, 2)), np.array([0.0, 9]), [{"a": 0.0, "b": 0.0}, {"a": 9.0, "b": 0.0}])
    add(store, spec=spec_with("ab"), prior=earlier)
    assert store.status("a")["best"]["imported"]
    batches = [[scored(1, 10, 10), scored(2, 3, 7), scored(3, 5, 5), evaluation(4, None)], [scored(5, 2, 8)]]
    for batch, best, kept in zip(batches, (102, 105), ({101, 102, 104}, {101, 104, 105}), strict=True):
        store.write([update("a", batch, best_files=b"other", files={e.id: b"%d" % e.id for e in batch})])
        assert store.status("a")["best"]["evaluation"] == best and store.best_files("a") == b"%d" % best
        assert store.ids_with_files("a") == kept
    assert [item["id"] for item in store.status("a")["front"]["items"]] == [None, 105, 101]


def test_long_residuals_are_kept_for_the_best_within_the_bound(tmp_path):
    store = Store(tmp_path, history_mb=0.25)  # room for three
    made = [evaluation(n, float(abs(n - 3)), outputs={"residuals": [n / 3] * 2000}) for n in range(1, 9)]
    add(store, evaluations=made[:4])
    store.write([update("a", made[4:])])
    whole = [
        each.number
        for each in store.recent_evaluations("a", 8)
        if each.outcome == made[each.number - 1].outcome
    ]
    shown = exported(store)[2].outcome.outputs
    store.close()
    assert whole == [2, 3, 4] and shown == {"residuals": "2,000 numbers from 1 to 1"}
