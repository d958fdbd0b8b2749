"""The Python packages that a job brings."""

from typing import Annotated, TypeAlias

from pydantic import AfterValidator, Field

from mindgrid._job.files import safe_name
from mindgrid._job.wording import shown


def is_wheel(requirement: str) -> bool:
    """Whether it names one of the job's files."""
    return requirement.lower().endswith(".whl") and "://" not in requirement


def _checked(text: str) -> str:
    from packaging import requirements  # late, since most jobs have none

    text = text.strip()
    if is_wheel(text):
        return safe_name(text)
    if text.lower().endswith(".txt"):
        raise ValueError(f'{shown(text)} looks like a file; list its packages here, as in ["pandas>=2"]')
    try:
        requirements.Requirement(text)
    except requirements.InvalidRequirement:
        raise ValueError(
            f'{shown(text)} must be a package, as in "pandas>=2", or a wheel among the files. '
            "An index and pip's other options are set on each PC"
        ) from None
    return text


Requirement: TypeAlias = Annotated[str, Field(max_length=1000), AfterValidator(_checked)]
