"""How a command is told its point, and how its result is read."""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from mindgrid._job.expression import Expression
from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.numbers import as_number, quote, read_number, refuse_commas
from mindgrid_worker._slots.child.reading import STDOUT, Source
from mindgrid_worker._slots.messages import Recipe, Value, Variable
from mindgrid_worker._slots.tail import Tail, readable

LARGEST_RESULTS_FILE = 8 * 2**20
_SET_OF_REALS = 4
_MEMORY_REPORT = re.compile(r"\d\s*(?:bytes|[kMG]B)\.$")  # as ngspice ends its output
_FURTHER_LABEL = re.compile(r"(?<=\S),?\s+[^\W\d]\w*\s*=")  # as in SPICE's `peak = 0.85 at= 2e5`


class StdoutProtocol:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        objective = recipe.objective
        self._declared: list[str] = objective["outputs"]
        named = {*self._declared, *objective["read"]}
        self._lengths = recipe.measured.lengths if recipe.measured else {}
        if named and named.isdisjoint(self._lengths):
            self._lengths = {}  # the observations are matched to a series by position
        # A sweep takes a value if there is one.
        self._may_lack_value = not (
            recipe.needs_value or objective["value"] or recipe.goals or recipe.measured
        )
        in_value: list[str] = []
        first = in_value
        if not (recipe.goals or recipe.measured or (self._may_lack_value and named)):
            value = objective["value"] or "value"
            in_value = [value] if value in named else sorted(Expression(value).names)
            first = in_value if in_value == [value] or "value" in in_value else []
        elsewhere = {*objective["read"], *(variable.name for variable in recipe.variables)}
        if "residuals" in objective["read"] and not objective["value"]:
            elsewhere.add("value")
        in_order = [*sorted(first, key="value".__ne__)[:1], *self._declared, *recipe.goals, *self._lengths]
        wanted = [*in_order, *recipe.needed_outputs, *in_value]
        # What the command must give, in the order in which it gives them if it does not name them.
        self._responses = [name for name in dict.fromkeys(wanted) if name not in elsewhere]
        placed = {*in_order, "value"}
        self._undeclared = [name for name in self._responses if name not in placed]

    def prepare(self, folder: Path, values: Mapping[str, Value], eval_id: int) -> list[str]:
        """Write what the command reads, and give the arguments to add."""
        return []

    def read(self, folder: Path, stdout: Tail, sources: dict[str, Source]) -> Any:
        """A number, or a dict of outputs. Notes in `sources` where each was found."""
        if not self._responses:
            return {}
        numbered = list(enumerate(readable(stdout.data).splitlines(), 1))[
            stdout.truncated :
        ]  # the first may be cut
        lines = [
            Source(STDOUT, None if stdout.truncated else n, text.strip())
            for n, text in numbered
            if text.strip()
        ]
        if not lines and self._may_lack_value and self._responses == ["value"]:
            return {}
        if not lines:
            raise BadResult(
                "the command printed no value; it belongs on the last line of standard output. For a result "
                "in a file use `read`, and for a program that reads its standard input, `stdin`"
            )
        last = lines[-1]
        whole = self._parse_json(last.text, "the last line") if last.text.startswith("{") else None
        result = whole or self._named_lines(lines, sources)
        missing = [name for name in self._responses if name not in result]
        if whole is None and missing:
            result |= self._last_line(last.text, missing)
        elif whole is None and self._may_lack_value and (value := _unnamed_number(last, sources)) is not None:
            result["value"] = value
        sources.update({name: last for name in result if name not in sources})
        return result

    def _named_lines(self, lines: list[Source], sources: dict[str, Source]) -> dict[str, Any]:
        result = {}
        for name in (name for name in self._responses if name != "value" and self._lengths.get(name, 1) == 1):
            label = re.compile(rf"{re.escape(name)}(\s*[=:]|\s+(?=[-+.\d]))")
            for line in reversed(lines):
                if found := label.match(line.text):
                    rest = _FURTHER_LABEL.split(line.text[found.end() :].strip())[0]
                    result[name], sources[name] = read_number(f"{name} = {rest}"), line
                    break
        return result

    def _last_line(self, text: str, missing: list[str]) -> dict[str, Any]:
        """The value, or all the responses side by side."""
        numbers = [as_number(word) for word in re.split(r",?\s+|;\s*", text)]
        if len(numbers) > 1 and None not in numbers and missing == self._responses:
            found = self._by_position(numbers)
            if found and self._positions_are_known(len(found.keys() & missing)):
                return found
        if "value" in missing and _MEMORY_REPORT.search(text):
            if self._may_lack_value:
                return {}
            raise BadResult(
                f"the last line, {quote(text)}, reports the solver's use of memory. Name the objective with "
                "`value`, and if it is not on a line such as `name = 3.2`, say where it is with `read`"
            )
        try:
            return {"value": read_number(text)} if "value" in missing else {}
        except BadResult:
            if self._may_lack_value:
                return {}
            raise

    def _by_position(self, numbers: Sequence[float | None]) -> dict[str, Any]:
        """Empty unless the count is right. A series takes a number for each of its observations."""
        lengths = {name: self._lengths.get(name, 1) for name in self._responses}
        if self._may_lack_value and len(numbers) > sum(lengths.values()):
            lengths = {"value": 1} | lengths
        if len(numbers) != sum(lengths.values()):
            return {}
        rest = iter(numbers)
        return {
            name: [*islice(rest, length)] if length > 1 else next(rest) for name, length in lengths.items()
        }

    def _positions_are_known(self, responses: int) -> bool:
        """From `outputs`, or else from the constraints, if there is no response that they do not name."""
        if not self._undeclared:
            return True
        from_constraints = set(self._undeclared) <= set(self._recipe.needed_outputs)
        return from_constraints and self._recipe.order_is_clear and responses <= len(self._responses)

    def _parse_json(self, text: str, where: str) -> Any:
        try:
            result = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise BadResult(f"{where} is not valid JSON ({error}): {quote(text)}") from None
        # Scripts often quote their numbers. Other outputs stay text: "7075" may be an alloy.
        for name in result.keys() & {*self._responses} if isinstance(result, dict) else ():
            if isinstance(result[name], str) and (number := as_number(result[name].strip())) is not None:
                result[name] = number
        return result


class JsonProtocol(StdoutProtocol):
    parameters, results = "parameters.json", "results.json"

    def prepare(self, folder: Path, values: Mapping[str, Value], eval_id: int) -> list[str]:
        (folder / self.parameters).write_text(self._write(values, eval_id), encoding="utf-8")
        (folder / self.results).unlink(missing_ok=True)  # one from a trial run may have come with the job
        # Relative, so that drivers which say `../$2`, or leave `$1` unquoted, work wherever the folder is.
        return [self.parameters, self.results]

    def read(self, folder: Path, stdout: Tail, sources: dict[str, Source]) -> Any:
        path = folder / self.results
        if not path.is_file():
            if not self._responses:
                return {}
            raise BadResult("the command wrote no results file; its path is the last argument")
        with path.open("rb") as file:
            data = file.read(LARGEST_RESULTS_FILE + 1)
        if len(data) > LARGEST_RESULTS_FILE:
            raise BadResult(
                f"the results file is over {LARGEST_RESULTS_FILE >> 20} MB; write only the results"
            )
        text = readable(data).strip()
        if not text:
            raise BadResult("the results file is empty")
        if text[:4].lower() == "fail":
            raise BadResult(f"the results file says {quote(text)}")
        result = self._parse(text)
        names = result if isinstance(result, dict) else ["value"]
        sources.update({name: Source(self.results, None, "") for name in names if name not in sources})
        return result

    def _write(self, values: Mapping[str, Value], eval_id: int) -> str:
        return json.dumps(values, indent=1) + "\n"

    def _parse(self, text: str) -> Any:
        return self._parse_json(text, "the results file")


class DakotaProtocol(JsonProtocol):
    parameters, results = "params.in", "results.out"

    def _write(self, values: Mapping[str, Value], eval_id: int) -> str:
        variables = sorted(self._recipe.variables, key=_dakota_order)
        continuous = [each.name for each in variables if each.kind == "float"]
        functions = [label for name in self._responses for label in self._labels(name)]
        pairs: list[tuple[Value, str]] = [
            (len(variables), "variables"),
            *((_dakota_value(each, values[each.name]), each.name) for each in variables),
            (len(functions), "functions"),
            *((1, f"ASV_{number}:{name}") for number, name in enumerate(functions, 1)),
            (len(continuous), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (eval_id, "eval_id"),
            (0, "metadata"),
        ]
        return "".join(f"{format(v, '.16e' if isinstance(v, float) else ''):>43} {tag}\n" for v, tag in pairs)

    def _labels(self, name: str) -> list[str]:
        if (length := self._lengths.get(name, 1)) > 1:
            return [f"{name}_{number}" for number in range(1, length + 1)]
        return ["obj_fn" if name == "value" else name]

    def _parse(self, text: str) -> Any:
        responses = _dakota_responses(text)
        numbers = [number for number, _ in responses]
        if (wanted := sum(len(self._labels(name)) for name in self._responses)) > len(self._responses):
            if len(numbers) < wanted:
                raise BadResult(
                    f"the results file has {len(numbers):,} responses, and the job needs {wanted:,}"
                )
            return self._by_position(numbers[:wanted])
        unnamed = self._responses[:1] == ["value"]  # the objective's own label does not matter
        result = {label: number for number, label in responses[unnamed:] if label}
        if unnamed:
            result["value"] = responses[0][0]
        # Dakota goes by position and ignores labels. Labels decide only when they are the job's own names.
        if result.keys() >= set(self._responses):
            return result
        if not self._positions_are_known(len(responses)):
            raise BadResult(
                f"cannot tell which responses are {self._undeclared}; list their names, in the order of "
                'the results file, under the objective\'s "outputs"'
            )
        return self._by_position(numbers) or dict(zip(self._responses, numbers, strict=False))


PROTOCOLS = {"stdout": StdoutProtocol, "json": JsonProtocol, "dakota": DakotaProtocol}


def _unnamed_number(line: Source, sources: Mapping[str, Source]) -> float | None:
    return None if line in sources.values() else as_number(line.text)


def _dakota_order(variable: Variable) -> int:
    """Continuous, then ranges of integers, then sets of integers, of strings and of reals."""
    if variable.kind != "choice":
        return int(variable.kind == "int")
    if all(isinstance(choice, int) for choice in variable.choices):
        return 2
    return 3 if any(isinstance(choice, str) for choice in variable.choices) else _SET_OF_REALS


def _dakota_value(variable: Variable, value: Value) -> Value:
    """Dakota has no truth values, and a set has one type."""
    if _dakota_order(variable) == _SET_OF_REALS:
        return float(value)
    return int(value) if isinstance(value, bool) else value


def _dakota_responses(text: str) -> list[tuple[float, str]]:
    responses: list[tuple[float, str]] = []
    for word in re.split(r"(?<!\S)\[", text)[0].split():  # gradients follow in brackets; none was asked for
        if (number := as_number(word)) is not None:
            responses.append((number, ""))
        elif responses and not responses[-1][1] and (word[0].isalpha() or word[0] == "_"):
            responses[-1] = (responses[-1][0], word)
        else:
            refuse_commas(word, word)
            raise BadResult(f"the results file has {quote(word)} where a number belongs")
    if not responses:
        raise BadResult(f"the results file holds no value: {quote(text)}")
    return responses
