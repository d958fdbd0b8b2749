import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mindgrid_master._store import curves, history
from store_records import add, evaluation, run_of, update

results = st.tuples(st.none() | st.integers(-5, 5).map(float), st.sampled_from([0.0, 0.0, 0.5, 2.0]))


@settings(derandomize=True, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck))
@given(batches=st.lists(st.lists(results, max_size=8), max_size=5))
def test_the_best_are_those_that_sorting_everything_gives(store, monkeypatch, batches):
    monkeypatch.setattr(history, "LEADERS", 4)
    add(store)
    everything = []
    for batch in batches:
        made = [evaluation(len(everything) + n, v, violation=c) for n, (v, c) in enumerate(batch, 1)]
        store.write([update("a", made)])
        everything += made
    found = {limit: [item.number for item in store.best_evaluations("a", limit)] for limit in (1, 4, 30)}
    store.delete_job("a")

    ranked = sorted((e.violation, e.score, e.number) for e in everything if e.outcome.status == "ok")
    assert found == {limit: [number for *_, number in ranked[:limit]] for limit in found}


def test_a_short_curve_has_every_improvement(store):
    values = np.random.default_rng(1).random(3000) / np.arange(1, 3001)
    made = run_of(values.tolist())
    add(store, evaluations=made)
    whole, own = store.convergence("a")
    assert (whole["subpopulation"], own["subpopulation"]) == (None, 0)
    assert [point["evaluation"] for point in whole["points"]] == [e.number for e in made if e.improves_job]


@pytest.mark.parametrize("axis", ["evaluations", "log evaluations", "time"])
def test_thinning_moves_no_improvement_by_a_pixel(store, monkeypatch, axis):
    monkeypatch.setattr(curves, "JOB_POINTS", 302)
    numbers = np.arange(1, 5001)
    times = np.cumsum(np.where(numbers % 1000 < 20, 50.0, 0.01))  # now and then, very slow
    made = run_of((1.0 / numbers).tolist())
    add(store, evaluations=[item._replace(elapsed=time) for item, time in zip(made, times, strict=True)])

    kept = np.array([point["evaluation"] for point in store.convergence("a")[0]["points"]])

    assert len(kept) <= 302
    assert (kept[0], kept[-1]) == (1, 5000)
    position = {"evaluations": numbers, "log evaluations": np.log(numbers), "time": times}[axis]
    shown_at = position[kept[np.searchsorted(kept, numbers)] - 1]
    assert (shown_at - position).max() <= np.ptp(position) / 95


def test_curves_are_bounded_however_many_subpopulations_there_are(store):
    add(
        store,
        evaluations=[evaluation(n, -float(n), improves=True, subpopulation=n % 40) for n in range(1, 12001)],
    )
    found = store.convergence("a")
    assert len(found) == 1 + curves.MAX_SUBPOPULATIONS
    assert sum(len(curve["points"]) for curve in found) <= curves.JOB_POINTS + curves.SUBPOPULATION_POINTS
