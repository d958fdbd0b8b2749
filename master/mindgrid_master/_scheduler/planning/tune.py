"""Step 3, tune: each subpopulation gets parameters for the landscape and for its rank."""

import json
from dataclasses import replace

from mindgrid._protocol.messages import Origin
from mindgrid._search.protocol import Landscape
from mindgrid._search.state import pack_state
from mindgrid_master._scheduler.definition import JobDefinition


def tune(job: JobDefinition, origin: Origin, landscape: Landscape | None, rank: int, count: int) -> Origin:
    position = min(1.0, rank / max(1, count - 1))
    problem = replace(job.space.problem, seconds_per_result=origin.seconds_per_result)
    parameters = job.algorithm.tune(problem, job.options, landscape, position, origin.budget)
    # A plugin's bad parameters must fail here, in its own job, and not when all jobs are saved.
    pack_state(parameters)
    json.dumps(parameters, default=lambda value: value.tolist())
    return replace(origin, parameters=origin.parameters | parameters)
