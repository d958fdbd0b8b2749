import pytest

from mindgrid_worker._policy.starvation import Reading, Starvation, read_cpu


@pytest.mark.parametrize(
    ("idle", "own", "wanting", "starved"),
    [
        (0.0, 0.06, True, True),
        (0.0, 1.9, True, False),  # the evaluations themselves fill the PC
        (0.0, 0.0, False, False),  # they wait for something else, such as a server
        (0.5, 0.06, True, False),
    ],
)
def test_evaluations_are_starved_if_they_want_cpu_on_a_full_pc_and_get_little(idle, own, wanting, starved):
    now = 0
    sensor, said = Starvation(lambda: Reading(idle * now, own * now, wanting)), []
    for now in range(16):
        said.append(sensor.starved(2, now))
    assert said == [False] * 10 + [starved] * 6
    assert not sensor.starved(0, 20)


def test_the_real_sensor_counts_upward():
    assert 0 < read_cpu().idle <= read_cpu().idle
