"""What a job has evaluated, on which PCs, at what speed and in what time."""

from mindgrid_master._scheduler.accounting.cost import CostModel
from mindgrid_master._scheduler.accounting.evaluations import EvaluationLog, as_prior
from mindgrid_master._scheduler.accounting.nodes import JobNodes
from mindgrid_master._scheduler.accounting.time_usage import TimeUsage

__all__ = ["CostModel", "EvaluationLog", "JobNodes", "TimeUsage", "as_prior"]
