"""A search that is slow to propose, under a clock that only its proposals move."""

import numpy as np
import pytest

from mindgrid._explorer.explorer import Explorer
from mindgrid._job.prior import Prior
from mindgrid._job.spec import parse_job
from mindgrid._protocol.messages import Advance, OpenJob, Origin, StartSearch
from mindgrid_worker._host.host import Host


@pytest.mark.parametrize(
    ("seconds_each", "deterministic", "offered"),
    [(0.3, False, 1), (0.06, False, 4), (0.001, False, 32), (0.3, True, 32)],
)
def test_no_slot_waits_for_the_points_of_many_others(monkeypatch, seconds_each, deterministic, offered):
    asked, ask = [], Explorer.ask
    monkeypatch.setattr(Explorer, "ask", lambda self, count: (asked.append(count), ask(self, count))[1])
    host = Host(pytest.fail, lambda: seconds_each * sum(asked))
    job = {"objective": {"expression": "x0 + x1"}, "bounds": [[0, 1]] * 2, "options": {"surrogate": False}}
    rows = np.random.default_rng(1).random((12, 2))
    origin = Origin(1, 150, 32, Prior(rows, rows.sum(axis=1)), {}, whole_job=True)
    host.obey(OpenJob("job", parse_job(job | {"deterministic": deterministic})), 0.0)
    host.obey(StartSearch(1, "job", origin, None, [], None), 0.0)
    for _ in range(2):
        host.obey(Advance(1, {}, 32, 64, 150), 0.0)
    assert [len(offer.rows) for offer in host.step(0.0)] == [offered] * 2
