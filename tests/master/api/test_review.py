"""The answer, the table of evaluations, and which variables matter."""

import operator
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from design_records import DESIGN, converging_rows, stored_study
from harness import PATIENCE
from master_alone import master_alone
from mindgrid._job.outcome import Outcome

LINE = {"objective": {"expression": "x0"}, "bounds": [[-1e300, 1e300]]}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with master_alone(tmp_path_factory.mktemp("review")) as master:
        yield master


@pytest.fixture(scope="module")
def study(alone):
    return stored_study(alone)


def get(master, job, route, **params):
    response = master.http.get(f"jobs/{job}/{route}", params=params)
    assert response.status_code == 200, response.text
    return response.json()


def test_the_answer_has_the_gain_the_places_and_the_margins(alone, study):
    answer = get(alone, study[0], "answer")
    assert (answer["objective"], answer["baseline"]["value"]) == ("mass", 11)
    assert (answer["gain"], answer["relative_gain"]) == pytest.approx((7, 7 / 11))
    width, _, dummy, alloy = answer["variables"]
    assert (width["place"], width["baseline_place"]) == pytest.approx((0.25, 1))
    assert (width["at_bound"], dummy["at_bound"], alloy["place"]) == (None, "high", None)
    [stress] = answer["constraints"]
    assert (stress["limit"], stress["met"], stress["margin"]) == (50, True, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize(("count", "verdict"), [(12, "unknown"), (75, "likely"), (400, "unlikely")])
def test_more_budget_is_advised_while_the_best_still_moves(alone, count, verdict):
    job, _ = stored_study(alone, rows=converging_rows()[:count])
    assert get(alone, job, "answer")["outlook"]["more_budget"] == verdict


def test_a_dummy_has_no_share_even_after_the_search_has_converged(alone, study):
    found = get(alone, study[0], "importance")
    variances = {"width": 64 / 12, "offset": 4 / 45, "dummy": 0, "alloy": 2 / 9}
    exact = {name: each / sum(variances.values()) for name, each in variances.items()}
    assert found["shares"]["value"] == pytest.approx(exact, abs=0.02)
    assert found["shares"]["stress"]["width"] > 0.98 and "mass" not in found["shares"]
    assert found["quality"]["value"]["trust"] == "good"
    along = found["slices"]["value"]["width"]
    assert along["mean"] == pytest.approx([2 * width for width in along["x"]], abs=0.05)


def test_noise_gets_no_trust_and_few_points_get_no_model(alone):
    rng = np.random.default_rng(2)
    job, _ = stored_study(
        alone, DESIGN | {"constraints": []}, model=lambda *_: Outcome("ok", rng.normal(), 1.0)
    )
    assert get(alone, job, "importance")["quality"]["value"]["trust"] == "poor"
    found = get(alone, stored_study(alone, rows=converging_rows()[:5])[0], "importance")
    assert found["shares"] == {} and "needs 10 successful evaluations" in found["message"]


def test_a_status_is_served_while_many_wait_for_a_model(alone, monkeypatch):
    job, _ = stored_study(alone, rows=converging_rows()[:5])
    started, release = threading.Event(), threading.Event()

    def slow(*_):
        started.set()
        return {"released": release.wait(PATIENCE)}

    monkeypatch.setattr(alone.services.analyst.importance, "_work", slow)
    with ThreadPoolExecutor(45) as pool:  # more than the server has threads
        waiting = [pool.submit(get, alone, job, "importance") for _ in range(45)]
        assert started.wait(PATIENCE) and alone.http.get(f"jobs/{job}").status_code == 200
        release.set()
        assert all(each.result() == {"released": True} for each in waiting)


@pytest.mark.parametrize(
    ("params", "wanted"),
    [
        ({"status": "failed"}, lambda e: e.outcome.status == "failed"),
        ({"feasible": False}, lambda e: e.violation > 0),
        ({"where": ["alloy = 7075", "offset < -0.25"]}, lambda e: e.row[3] == 1 and e.row[1] < -0.25),
        ({"where": "Maß>=0.6", "node": "pc"}, lambda e: e.row[1] <= -0.6),
        ({"where": "stress > 80"}, lambda e: (e.outcome.outputs or {}).get("stress", 0) > 80),
    ],
)
def test_filters(alone, study, params, wanted):
    ids = [each.id for each in study[1] if wanted(each)]
    page = get(alone, study[0], "evaluations", limit=2, offset=1, **params)
    assert len(ids) > 1 and (page["total"], [item["id"] for item in page["items"]]) == (len(ids), ids[1:3])


def test_failures_sort_last_and_a_row_opens(alone, study):
    values = [
        item["value"] for item in get(alone, study[0], "evaluations", sort="-value", limit=1000)["items"]
    ]
    known = [value for value in values if value is not None]
    assert values == sorted(known, reverse=True) + [None] * (400 - len(known)) and None in values
    first = get(alone, study[0], "evaluations/1")
    assert (first["variables"]["alloy"], first["constraints"][0]["margin"]) == ("steel", 30)
    assert alone.http.get(f"jobs/{study[0]}/evaluations/401").status_code == 404


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"sort": "widht"}, "did you mean 'width'"),
        ({"where": "width"}, "must compare"),
        ({"where": "width<1,5"}, "point"),
    ],
)
def test_a_bad_query_is_named(alone, study, params, words):
    response = alone.http.get(f"jobs/{study[0]}/evaluations", params=params)
    assert response.status_code == 422 and words in response.text


@settings(derandomize=True, deadline=None, database=None, max_examples=12)
@given(st.lists(st.floats(-1e300, 1e300).map(lambda x: x + 0.0), min_size=2, max_size=12))
def test_stored_floats_sort_and_compare_as_numbers(alone, numbers):
    job, _ = stored_study(alone, LINE, np.array(numbers)[:, None], lambda _: Outcome("ok", 0.0, 1.0))

    def listed(**params):
        return [item["variables"]["x0"] for item in get(alone, job, "evaluations", **params)["items"]]

    assert listed(sort="x0") == sorted(numbers) == listed(sort="-x0")[::-1]
    for sign, holds in {"<": operator.lt, ">=": operator.ge, "!=": operator.ne}.items():
        assert listed(where=f"x0{sign}{numbers[0]!r}") == [x for x in numbers if holds(x, numbers[0])]


def test_a_copy_has_the_first_jobs_files_and_is_for_its_owner(alone, study):
    spec = get(alone, study[0], "spec") | {"max_evaluations": 7}
    copy = alone.http.post(f"jobs/{study[0]}/copy", json={"job": spec}).json()
    assert copy["max_evaluations"] == 7
    assert alone.services.store.load_job(copy["id"]).spec.file_contents()["deck.txt"].content == b"kept"
    stranger = alone.headers("ann", "submit")
    assert alone.http.post(f"jobs/{study[0]}/copy", json={"job": spec}, headers=stranger).status_code == 403
    refused = alone.http.post(f"jobs/{study[0]}/copy", json={"job": spec | {"files": ["dek.txt"]}})
    assert refused.status_code == 422 and "'deck.txt'" in refused.text
