import numpy as np

from mindgrid._job.outcome import Outcome
from mindgrid._job.space import Space
from mindgrid._job.spec import parse_job
from mindgrid_master._scheduler.accounting import EvaluationLog


def test_what_stays_in_memory_is_bounded_in_bytes():
    log = EvaluationLog(Space(parse_job({"objective": {"expression": "x0"}, "bounds": [[0, 1]]})), None)
    outcome = Outcome("ok", 1.0, 0.1, {f"stress_{index}": 1.0 for index in range(1000)})
    log.record(np.linspace(0, 1, 1500)[:, None], [outcome] * 1500, "pc", None, 0.0)
    assert log.count == 1500
    assert 500 < len(log.recent) == len(log.repeats) == log.dump()["remembered"] < 1000
