"""The one place where a job's kind decides how it is run."""

from mindgrid_master._scheduler.definition import JobDefinition
from mindgrid_master._scheduler.dispatch.fixed_shares import FixedShares
from mindgrid_master._scheduler.dispatch.leased import Leased
from mindgrid_master._scheduler.dispatch.lockstep import Lockstep
from mindgrid_master._scheduler.dispatch.relayed import Relayed
from mindgrid_master._scheduler.planning.sample import RepeatableSample, Sample
from mindgrid_master._scheduler.planning.sweep import Sweep
from mindgrid_master._scheduler.populations.front import FrontBuilders
from mindgrid_master._scheduler.populations.islands import Islands, SpreadingIslands
from mindgrid_master._scheduler.populations.racing import CooperatingIslands, Racing
from mindgrid_master._scheduler.populations.single import Replayed, Single
from mindgrid_master._scheduler.search import Population


def policies_for(job: JobDefinition) -> tuple[type[Sample], type[Population], type[Relayed]]:
    if job.spec.is_sweep:
        return Sweep, Single, Relayed
    if job.spec.deterministic:
        return RepeatableSample, Replayed, Lockstep
    dispatch = Relayed if job.one_by_one else Leased
    if job.spec.noisy or job.space.size is not None:
        return Sample, Single, dispatch
    if job.spec.goals:
        return Sample, FrontBuilders, dispatch
    if job.options.balance != "dynamic":
        return Sample, CooperatingIslands if job.algorithm.cooperative else Islands, FixedShares
    return Sample, Racing if job.algorithm.cooperative else SpreadingIslands, dispatch
