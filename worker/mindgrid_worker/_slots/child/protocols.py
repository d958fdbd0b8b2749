"""How a command is told its point, and how its result is read."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.numbers import as_number, quote, read_number, refuse_commas
from mindgrid_worker._slots.messages import Recipe, Value, Variable
from mindgrid_worker._slots.tail import Tail, readable

LARGEST_RESULTS_FILE = 8 * 2**20


class StdoutProtocol:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._outputs = list(dict.fromkeys([*recipe.objective["outputs"], *recipe.needed_outputs]))

    def prepare(self, folder: Path, values: Mapping[str, Value], eval_id: int) -> list[str]:
        """Write what the command reads, and give the arguments to add."""
        return []

    def read(self, folder: Path, stdout: Tail) -> Any:
        """A number, or a dict with `value` and further outputs."""
        lines = readable(stdout.data).splitlines()[stdout.truncated :]  # the first may have lost its start
        lines = [line.strip() for line in lines if line.strip()]
        if not lines:
            raise BadResult("the command printed no value; it belongs on the last line of standard output")
        if lines[-1].startswith("{"):
            return self._parse_json(lines[-1], "the last line")
        result: dict[str, float] = {}
        for name in self._outputs:
            label = re.compile(rf"{re.escape(name)}(\s*[=:]|\s+(?=[-+.\d]))")
            if found := next(filter(None, map(label.match, reversed(lines))), None):
                result[name] = read_number(f"{name} = {found.string[found.end() :].strip()}")
        return result | {"value": read_number(lines[-1])}

    def _parse_json(self, text: str, where: str) -> Any:
        try:
            result = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise BadResult(f"{where} is not valid JSON ({error}): {quote(text)}") from None
        # Scripts often quote their numbers. Other outputs stay text: "7075" may be an alloy.
        for name in result.keys() & {"value", *self._outputs} if isinstance(result, dict) else ():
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

    def read(self, folder: Path, stdout: Tail) -> Any:
        path = folder / self.results
        if not path.is_file():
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
        return self._parse(text)

    def _write(self, values: Mapping[str, Value], eval_id: int) -> str:
        return json.dumps(values, indent=1) + "\n"

    def _parse(self, text: str) -> Any:
        return self._parse_json(text, "the results file")


class DakotaProtocol(JsonProtocol):
    parameters, results = "params.in", "results.out"

    def _write(self, values: Mapping[str, Value], eval_id: int) -> str:
        variables = sorted(self._recipe.variables, key=_dakota_order)
        continuous = [each.name for each in variables if each.kind == "float"]
        functions = ["obj_fn", *self._outputs]
        pairs: list[tuple[Value, str]] = [
            (len(variables), "variables"),
            *((values[each.name], each.name) for each in variables),
            (len(functions), "functions"),
            *((1, f"ASV_{number}:{name}") for number, name in enumerate(functions, 1)),
            (len(continuous), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (eval_id, "eval_id"),
            (0, "metadata"),
        ]
        return "".join(f"{format(v, '.16e' if isinstance(v, float) else ''):>43} {tag}\n" for v, tag in pairs)

    def _parse(self, text: str) -> Any:
        (value, _), *others = _dakota_responses(text)
        result = {label: number for number, label in others if label}
        # Dakota goes by position and ignores labels. Labels decide only when they are the job's own names.
        if not result.keys() >= set(self._outputs):
            if not self._positions_are_known(len(others)):
                raise BadResult(
                    f"cannot tell which responses are {self._outputs}; list their names, in the order of "
                    'the results file, under the objective\'s "outputs"'
                )
            result = {name: number for name, (number, _) in zip(self._outputs, others, strict=False)}
        return result | {"value": value}

    def _positions_are_known(self, responses: int) -> bool:
        """From `outputs`, or else from the constraints, if there is no response that they do not name."""
        if len(self._outputs) == len(self._recipe.objective["outputs"]):
            return True
        return self._recipe.order_is_clear and responses <= len(self._outputs)


PROTOCOLS = {"stdout": StdoutProtocol, "json": JsonProtocol, "dakota": DakotaProtocol}


def _dakota_order(variable: Variable) -> int:
    """Continuous, then integers, then strings, then sets of reals."""
    if variable.kind == "float":
        return 0
    if all(isinstance(choice, int) for choice in variable.choices):
        return 1
    return 2 if any(isinstance(choice, str) for choice in variable.choices) else 3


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
