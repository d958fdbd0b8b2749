"""What looks like a slip in a job, though it can run."""

import re
from collections.abc import Iterator
from contextlib import suppress

from mindgrid._job.rounding import rounding_in
from mindgrid._job.spec import CommandObjective, JobSpec, Variable
from mindgrid._job.templates import Placeholders
from mindgrid._job.text import decode_text

# Nastran, OptiStruct, LS-DYNA and Radioss: unless commas part them, fields have 8, 10 or 16 columns.
_FIXED_COLUMN_DECKS = (".bdf", ".nas", ".fem", ".k", ".key", ".dyn", ".rad")


def warnings_for(spec: JobSpec) -> Iterator[str]:
    objective = spec.objective
    if not isinstance(objective, CommandObjective):
        return
    variables = {variable.name: variable for variable in spec.all_variables()}
    placeholders, files = Placeholders(variables), spec.file_contents()
    for template in objective.templates:
        formats = placeholders.formats_in([decode_text(files[template].content)])
        if not formats:
            yield f"the template {template} has no placeholder such as {{{next(iter(variables))}}}"
        bare = [name for name, each in formats.items() if "" in each and variables[name].count is None]
        if bare and template.lower().endswith(_FIXED_COLUMN_DECKS):
            yield (
                f"{{{bare[0]}}} takes up to 20 characters, which may overflow a field of {template}; "
                f"give it a width, as in {{{bare[0]}:8.3f}}"
            )
    passed = spec.placeholder_formats()
    for name, formats_of_one in passed.items():
        for each in sorted(formats_of_one - {""}):
            yield from _format_slips(variables[name], each, is_the_only=len(formats_of_one) == 1)
    unseen = [name for name in variables if name not in passed]
    if unseen and objective.protocol == "stdout":
        yield f"the command is never told {', '.join(unseen)}; put {{{unseen[0]}}} in it or in a template"


def _format_slips(variable: Variable, text: str, *, is_the_only: bool) -> Iterator[str]:
    placeholder, (low, high) = f"{{{variable.name}:{text}}}", variable.range
    second = low + variable.spacing if variable.count else low
    values = [variable.value_of(entry) for entry in (low, min(second, high), high)]
    with suppress(ValueError):  # a format of the wrong kind fails the evaluation, which says so
        width = int(re.sub(r"^\D*|\D.*", "", text.partition(".")[0]) or 0)
        longest = max((format(value, text) for value in values), key=len)
        if 0 < width < len(longest):
            yield f"{placeholder} has {width} columns, but {longest} needs {len(longest)}"
        rounding = rounding_in(text)
        for value in (variable.choices or values[:2]) if variable.count and rounding and is_the_only else ():
            if rounding and isinstance(value, float) and abs(rounding.of(value) - value) > 1e-12 * abs(value):
                yield f"{placeholder} writes {value:.12g} as {format(value, text).strip()}; add digits"
                return
