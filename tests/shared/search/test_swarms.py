"""The particle swarms, clonal selection and the frogs."""

from dataclasses import replace

import numpy as np
import pytest

from mindgrid._search.papers.swarms import evolutionary_factor, partition
from mindgrid._search.protocol import Problem, Results
from mindgrid._search.registry import algorithm_named
from shared.search.driving import bowl, drive, search_of, start_of


def flat(points):
    return np.zeros(len(points))


def test_a_swarm_closes_in_on_a_minimum():
    assert bowl(drive(search_of("pso"), bowl, 4500)).min() < 1e-10


def test_a_particle_that_hits_a_wall_stays_on_it_and_turns_round():
    search = search_of("pso", inertia=1, cognitive=0, social=0)
    drive(search, flat, 30 * 3)
    at_the_top = search.positions == 1
    assert at_the_top.any()
    assert (search.velocities[at_the_top] < 0).all()


def test_an_explosion_scatters_its_share_of_the_swarm_on_its_iteration():
    still = {"inertia": 0, "cognitive": 0, "social": 0}
    search = search_of("hpsi", particles=20, explosion_period=3, explosion_share=0.4, **still)
    courses = drive(search, bowl, 20 * 7).reshape(7, 20, 3)
    assert np.diff(courses, axis=0).any(axis=2).sum(axis=1).tolist() == [0, 0, 8, 0, 0, 8]


@pytest.mark.parametrize(("dim", "count"), [(1, 3), (2, 7), (5, 10)])
def test_the_boxes_are_equal_and_tile_the_cube(dim, count):
    low, high = partition(dim, count).transpose(1, 0, 2)
    points = np.random.default_rng(0).random((500, 1, dim))
    assert (high - low).prod(axis=1) == pytest.approx(1 / count)
    assert (((low <= points) & (points < high)).all(axis=2).sum(axis=1) == 1).all()


def test_each_swarm_starts_in_its_own_box():
    points = search_of("mepsi").ask(1000).points.reshape(10, 30, 3)
    boxes = partition(3, 10)
    assert ((boxes[:, None, 0] <= points) & (points <= boxes[:, None, 1])).all()


def test_the_last_swarm_goes_after_its_lifetime_until_the_best_is_left():
    still = {"inertia": 0, "cognitive": 0, "social": 0, "explosion_share": 0, "sigma": 1e-9}
    search = search_of("mepsi", problem=Problem.cube(1), groups=3, particles=2, **still)
    counts = {}
    while search.iteration < 70:
        drive(search, lambda points: points[:, 0], 1)
        counts.setdefault(search.report()["trace"]["swarms"], search.iteration)
    assert counts == {3: 0, 2: 21, 1: 41}
    assert search.winners[0, 0] < 1 / 3


def test_the_evolutionary_factor_is_equation_7_and_is_in_the_trace():
    line = np.array([[0.0], [0.1], [0.3], [1.0]])  # summed distances 1.4, 1.2, 1.2, 2.6
    assert [evolutionary_factor(line, best) for best in range(4)] == pytest.approx([1 / 7, 0, 0, 1], abs=1e-6)
    search, factors = search_of("mepsi", groups=2), set()
    for _ in range(10):
        drive(search, bowl, 60)
        factors.add(search.report()["trace"]["evolutionary_factor"])
    assert len(factors) > 2
    assert 0 <= min(factors) <= max(factors) <= 1


@pytest.mark.parametrize("name", ["pso", "mepsi", "csa", "sfl", "smec", "hybrid-ga"])
def test_a_given_point_joins_the_population_without_being_paid_for_again(name):
    plain = start_of(name)
    seeded = replace(plain, points=np.full((1, 3), 0.31), results=Results(np.array([3e-4])))
    without, given = (algorithm_named(name).create(start).ask(1000) for start in (plain, seeded))
    assert len(given.tickets) == len(without.tickets) - 1


def test_better_antibodies_mutate_in_fewer_coordinates_and_the_best_is_never_lost():
    search = search_of("csa", problem=Problem.cube(200))
    first = drive(search, bowl, 30)
    parents = first[np.argsort(bowl(first))[:10]]
    mutants = drive(search, bowl, 53)[:50].reshape(10, 5, 200)
    assert (mutants != parents[:, None]).mean(axis=(1, 2)) == pytest.approx(np.arange(1, 11) / 10, abs=0.06)
    assert len(search.scores) == 30
    assert search.scores.min() == min(bowl(first).min(), bowl(mutants.reshape(50, 200)).min())


def test_a_failing_frog_tries_its_leader_then_the_champion_then_anywhere():
    search = search_of("sfl", frogs=12, memeplexes=4, local_tries=2, step=1e-3)
    drive(search, bowl, 12)
    homes, leaders, champion = search.points.copy(), np.tile(search.leaders, (3, 1)), search.champion
    jumps = drive(search, lambda points: np.full(len(points), 9.0), 4 * 12).reshape(4, 12, 3) - homes

    def within_reach(jump, aims):
        away = (aims != homes).any(axis=1)
        ways = (aims - homes)[away]
        return (np.abs(jump[away]) <= 1e-3 * np.abs(ways) / np.linalg.norm(ways, axis=1)[:, None]).all()

    assert [within_reach(jump, leaders) for jump in jumps] == [True, True, False, False]
    assert [within_reach(jump, champion) for jump in jumps] == [False, False, True, False]
    assert np.linalg.norm(jumps[3], axis=1).min() > 0.01
    assert search.points == pytest.approx(homes + jumps[3])


def test_frogs_are_dealt_anew_after_their_cycles():
    search = search_of("sfl", cycles=2, step=1e-9)
    first, second, third, fourth = drive(search, flat, 4 * 50).reshape(4, 50, 3)[:, :, 0]
    assert second == pytest.approx(third, abs=1e-6)
    assert fourth != pytest.approx(third, abs=1e-6)
    assert np.sort(fourth) == pytest.approx(np.sort(first), abs=1e-6)
