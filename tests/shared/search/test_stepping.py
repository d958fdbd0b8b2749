from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindgrid import MindgridError
from mindgrid._search.archipelago import Archipelago
from mindgrid._search.protocol import Results
from mindgrid._search.stepping import SteppedSearch, evaluate, side_by_side
from shared.search.driving import bowl, drive, finish, reloaded, ripples, search_of, start_of


def countdown(place, rounds):
    total = 0.0
    for _ in range(rounds):
        total += (yield from evaluate(np.full((rounds, 1), place))).sum()
    return total


def test_strands_share_batches_and_each_gets_its_own_results():
    strands = [countdown(0.5, 1), countdown(0.1, 0), side_by_side([countdown(0.25, 2), countdown(1.0, 3)])]
    returned, batches = finish(side_by_side(strands), lambda points: points[:, 0])
    assert returned == [0.5, 0.0, [1.0, 9.0]]
    assert [len(batch) for batch in batches] == [6, 5, 3]


def busy_search():
    return search_of("m3mec-p", ripples, meme_period=2, meme_iterations=2)


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.integers())
def test_neither_order_nor_lost_work_changes_the_course(seed):
    random = Random(seed)
    expected = drive(busy_search(), ripples, 400)
    search, seen = busy_search(), {}
    while len(seen) < 250:
        tickets, points = search.ask(random.randint(1, 30))
        back = random.sample(range(len(tickets)), random.randint(1, len(tickets)))
        search.tell(tickets[back], Results(ripples(points[back])))
        seen.update(zip(tickets[back].tolist(), points[back], strict=True))
        if len(back) < len(tickets):
            search = reloaded(search, busy_search())
    assert np.array_equal(list(seen.values()), expected[list(seen)])


def test_a_checkpoint_opens_on_a_pc_with_more_slots():
    search = search_of("smec")
    drive(search, bowl, 52)
    moved = reloaded(search, search_of("smec", width=64))
    assert np.array_equal(drive(moved, bowl, 50), drive(search, bowl, 50))


def test_a_checkpoint_is_refused_if_the_algorithm_no_longer_takes_the_same_steps():
    search = search_of("pso")
    drive(search, bowl, 100)
    with pytest.raises(ValueError, match="gave other points"):
        reloaded(search, search_of("pso", inertia=0.1))


def test_a_search_stops_after_its_patience_and_stays_stopped_when_loaded():
    search = search_of("pso", particles=5, stagnation=3)
    assert len(drive(search, lambda points: np.zeros(len(points)), 1000)) == 5 * (1 + 3)
    loaded = reloaded(search, search_of("pso", particles=5, stagnation=3))
    assert loaded.stop_reason == "stagnation"
    assert len(loaded.ask(5).tickets) == 0


def test_stray_points_are_brought_into_the_cube():
    class Stray(SteppedSearch):
        def iterate(self):
            yield np.array([[-1.0, np.inf, np.nan]])

    assert Stray(start_of("pso")).ask(1).points.tolist() == [[0, 1, 0]]


def test_an_iteration_that_asks_for_nothing_is_an_error_rather_than_a_hang():
    class Idle(SteppedSearch):
        def iterate(self):
            yield np.empty((0, self.dim))

    with pytest.raises(MindgridError, match=r"Idle\.iterate must yield a point"):
        Idle(start_of("pso")).ask(1)


def islands():
    return [search_of("pso", particles=size, seed=size) for size in (2, 30)]


def test_an_archipelago_shares_a_request_and_passes_on_what_an_island_leaves():
    tickets, _ = Archipelago(islands()).ask(12)
    assert np.bincount(tickets % 2).tolist() == [2, 10]


def test_islands_go_as_they_would_alone_and_get_equal_turns():
    points = drive(Archipelago(islands()), bowl, 200, limit=1)
    for index, alone in enumerate(islands()):
        assert np.array_equal(points[index::2], drive(alone, bowl, 100))


def test_an_archipelago_survives_a_checkpoint_and_sums_its_memes():
    def make():
        return [search_of("mm-smec", seed=seed) for seed in (1, 2)]

    members = make()
    search = Archipelago(members)
    drive(search, bowl, 300)
    loaded = reloaded(search, Archipelago(make()))
    assert np.array_equal(drive(loaded, bowl, 200), drive(search, bowl, 200))
    for name, account in search.report()["memes"].items():
        assert account["evaluations"] == sum(one.report()["memes"][name]["evaluations"] for one in members)


def test_an_archipelago_stops_only_when_every_island_has():
    search = Archipelago([search_of("pso", particles=2, stagnation=patience) for patience in (1, 9)])
    assert len(drive(search, lambda points: np.zeros(len(points)), 1000)) == 2 * 2 + 2 * 10
    assert search.stop_reason == "stagnation"
