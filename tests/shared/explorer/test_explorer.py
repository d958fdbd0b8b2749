import numpy as np
import pytest

from mindgrid._explorer import starts
from mindgrid._explorer.cache import Cache, keys_of
from mindgrid._explorer.explorer import Explorer
from mindgrid._explorer.sample import sample_rows
from mindgrid._job.prior import Prior
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid._search.protocol import Problem, Proposal, Results, Search

FLOATS = [{"name": name, "low": -5, "high": 5} for name in "xyz"]
INTEGERS = [{"name": name, "type": "int", "low": 0, "high": 5} for name in "xyz"]


def job(variables, **fields):
    spec = parse_job({"objective": {"command": ["sim"]}, "variables": variables, **fields})
    return spec, Space(spec)


def explorer_of(spec, space, budget, width=4, sample=None):
    sample = sample or Prior(np.empty((0, len(space.names))), np.empty(0))
    return Explorer(spec, space, seed=1, budget=budget, width=width, seeds=sample, parameters=None)


def bowl(rows):
    return ((rows - 1) ** 2).sum(axis=1)


def drive(explorer, budget, function=bowl, width=4):
    """Keeps `width` rows out, and answers them singly and out of order. Returns all that were paid for."""
    rng, out, paid = np.random.default_rng(0), [], []
    while True:
        if (room := min(width - len(out), budget - len(paid))) > 0:
            tickets, rows = explorer.ask(room)
            assert len(tickets) <= room
            assert len(tickets) or out or explorer.stop_reason
            out += zip(tickets, rows, strict=True)
            paid += rows.tolist()
        if not out:
            return np.array(paid)
        ticket, row = out.pop(rng.integers(len(out)))
        explorer.tell(np.array([ticket]), function(row[None]))


class Stuck(Search):
    """Asks for the middle of the cube for ever."""

    def __init__(self):
        self.asked, self.told, self.observed = 0, [], 0

    def ask(self, limit):
        self.asked += limit
        return Proposal(np.arange(self.asked - limit, self.asked), np.full((limit, 3), 0.5))

    def tell(self, tickets, results):
        paid = [True] * len(tickets) if results.paid is None else results.paid
        self.told += zip(tickets, results.scores, paid, strict=True)

    def observe(self, points, results):
        self.observed += len(points)

    dump = load = None


@pytest.fixture
def stuck(monkeypatch):
    search = Stuck()
    monkeypatch.setattr(type(starts.algorithm_named("auto")), "create", lambda self, start: search)
    return search


def test_a_stuck_search_pays_once_and_the_budget_goes_to_new_points(stuck):
    paid = drive(explorer_of(*job(FLOATS), 100_000), 40)
    assert len(np.unique(paid, axis=0)) == 40
    tickets, scores, was_paid = zip(*stuck.told, strict=True)
    assert sorted(tickets) == list(range(stuck.asked))
    assert set(scores) == {3.0}
    assert (sum(was_paid), stuck.observed) == (1, 39)


@pytest.mark.parametrize(("constraints", "count"), [([], 216), (["x + y + z == 5", "x != y"], 18)])
@pytest.mark.parametrize("algorithm", ["auto", "stuck"])
def test_a_finite_space_is_tried_once_and_completely(request, algorithm, constraints, count):
    if algorithm == "stuck":
        request.getfixturevalue("stuck")
    explorer = explorer_of(*job(INTEGERS, constraints=constraints), 100_000)
    paid = drive(explorer, 1000)
    assert len(paid) == len(np.unique(paid, axis=0)) == count
    assert explorer.stop_reason == "exhausted"


def test_asking_for_nothing_stops_nothing():
    explorer = explorer_of(*job(FLOATS), 100)
    assert explorer.ask(0)[1].shape == (0, 3)
    assert len(drive(explorer, 10)) == 10


def test_a_search_stops_when_constraints_leave_it_nothing_new(stuck):
    explorer = explorer_of(*job(FLOATS, constraints=["x >= 5", "y >= 5", "z >= 5"]), 100)
    assert drive(explorer, 100).tolist() == [[5, 5, 5]]
    assert explorer.stop_reason == "stagnation"


def test_earlier_results_are_not_paid_for_again():
    spec, space = job(INTEGERS)
    everything = np.indices((6, 6, 6)).reshape(3, -1).T.astype(float)
    first, second, third, rest = np.split(everything, [100, 150, 210])
    explorer = explorer_of(spec, space, 100_000, sample=Prior(first, bowl(first)))
    explorer.remember(Prior(second, np.full(50, np.nan)))
    explorer.observe(Prior(third, bowl(third)))
    assert sorted(drive(explorer, 1000).tolist()) == rest.tolist()


def test_with_no_feasible_point_nothing_is_paid_and_the_nearest_miss_is_the_answer():
    spec, space = job(FLOATS[:1], constraints=["x >= 20"])
    assert not len(sample_rows(spec, space, 1, 100))
    explorer = explorer_of(spec, space, 100)
    assert not len(drive(explorer, 100))
    assert explorer.stop_reason == "no_feasible_point"
    assert (explorer.answer.row.tolist(), explorer.answer.value, explorer.answer.violation) == ([5], None, 15)


@pytest.mark.parametrize(
    "constraints",
    [
        ["x + y + z == 14"],
        ["x**2 + y**2 + z**2 == 4", "x * y == z"],
        ["x + y == 1", "z >= x"],
        ["abs(x - y * z) <= 1e-6"],
        ["(x - 4)**2 + (y + 4)**2 + z**2 <= 1e-3"],
    ],
)
def test_no_row_breaks_a_constraint_on_variables_however_little_room_it_leaves(constraints):
    spec, space = job(FLOATS, constraints=constraints)
    sample = sample_rows(spec, space, 1, 40)
    paid = np.vstack([sample, drive(explorer_of(spec, space, 40, sample=Prior(sample, bowl(sample))), 40)])
    assert len(np.unique(paid, axis=0)) == len(sample) + 40
    assert not space.judge(paid, bowl(paid))[1].any()


def test_a_sample_opens_with_the_initial_points_and_fills_every_stretch_of_every_axis():
    spec, space = job(FLOATS, initial_points=[[1, 2, 3], {"z": 3, "y": 2, "x": 1}, [0, 0, 0], [4, 4, 4]])
    rows = sample_rows(spec, space, 1, 10_000, at_least=500, known=np.zeros((1, 3)))
    assert rows[:2].tolist() == [[1, 2, 3], [4, 4, 4]]
    assert (np.arange(500) == np.sort(np.floor(space.encode(rows[2:]) * 500), axis=0).T).all()
    assert sample_rows(spec, space, 1, 1).tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("done", [30, 95])
def test_a_checkpoint_goes_on_as_the_original_does(noisy, done):
    spec, space = job(FLOATS, noisy=noisy)
    original, copy = explorer_of(spec, space, 100), explorer_of(spec, space, 100)
    paid = drive(original, done)
    copy.load(original.dump())
    copy.remember(Prior(paid, bowl(paid)))
    for explorer in (original, copy):
        explorer.resize(4, 100 - done)
    assert drive(copy, 100 - done).tolist() == drive(original, 100 - done).tolist()


@pytest.mark.parametrize("data", [b"", b"junk", b"\x92\x63\x80", b"\x92\x01\x80"])
def test_an_unusable_checkpoint_is_a_value_error(data):
    with pytest.raises(ValueError, match="checkpoint"):
        explorer_of(*job(FLOATS), 100).load(data)


def test_a_noisy_answer_is_the_mean_of_its_last_repeats_and_a_larger_budget_searches_on():
    rng, draws = np.random.default_rng(1), []

    def noisy_bowl(rows):
        draws.append((rows[0].tolist(), bowl(rows)[0] + rng.normal()))
        return np.array([draws[-1][1]])

    explorer = explorer_of(*job(FLOATS, noisy=True), 400)
    for budget in (400, 300):
        explorer.resize(4, budget)
        assert len(np.unique(drive(explorer, budget, noisy_bowl), axis=0)) > budget / 2
        answer = explorer.answer
        rows, values = zip(*draws[-answer.repeats :], strict=True)
        assert answer.repeats >= 20
        assert list(rows) == [answer.row.tolist()] * answer.repeats
        assert (answer.value, answer.spread) == pytest.approx((np.mean(values), np.std(values, ddof=1)))


def test_the_cache_forgets_its_oldest_entries_and_keeps_long_rows_short():
    cache = Cache(Problem.cube(1000), most_bytes=30_000)
    keys = keys_of(np.random.default_rng(1).random((300, 1000)))
    for index, key in enumerate(keys):
        cache.add([key], Results(np.array([float(index)])))
    assert max(map(len, keys)) == 16
    assert len(cache) < 110
    assert keys[0] not in cache
    assert cache.results(keys[-50:]).scores.tolist() == list(range(250, 300))
