"""What the store refuses."""

from mindgrid._errors import MindgridError


class UnknownJob(MindgridError):
    def __init__(self, job_id: str) -> None:
        super().__init__(f"There is no job {job_id[:80]!r}. `mindgrid status` lists the jobs.")


class StoreFull(MindgridError):
    """The disk took none of a write. All that was stored before is intact."""
