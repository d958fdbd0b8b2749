"""What looks like a slip in a job, though it can run."""

from collections.abc import Iterator

from mindgrid._job.spec import CommandObjective, JobSpec
from mindgrid._job.text import decode_text
from mindgrid_worker._slots.child.templates import Placeholders


def warnings_for(spec: JobSpec) -> Iterator[str]:
    objective = spec.objective
    if not isinstance(objective, CommandObjective):
        return
    variables = [variable.name for variable in spec.all_variables()]
    placeholders, files = Placeholders(variables), spec.file_contents()
    passed = placeholders.names_in("\n".join(objective.command))
    for template in objective.templates:
        names = placeholders.names_in(decode_text(files[template].content))
        if not names:
            yield f"the template {template} has no placeholder such as {{{variables[0]}}}"
        passed |= names
    unseen = [name for name in variables if name not in passed]
    if unseen and objective.protocol == "stdout":
        yield f"the command is never told {', '.join(unseen)}; put {{{unseen[0]}}} in it or in a template"
