"""TOML, JSON and YAML, read so that a job means the same in each."""

import json
import re
import tomllib
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import yaml

from mindgrid._errors import JobError
from mindgrid._job import limits
from mindgrid._job.fields import plain
from mindgrid._job.text import decode_text, is_doubtful, legacy_readings, unicode_text
from mindgrid._job.wording import shown

_LINE_NUMBER = re.compile(r"line (\d+)")
_NOT_UNICODE = "is in a legacy code page, an encoding that it does not name; save it as UTF-8"
_HINTS = {
    "[\u2018\u2019\u201c\u201d]": "replace the curly quotes with straight ones",
    "[\u00a0\u200b]": "replace the no-break space with a plain one",
    r"^ *\t": "indent with spaces, not tabs",
    r'"[^"]*\\[^"\\]': "write paths with / in place of a backslash",
    r"[=:] *-?\d+,\d+ *,?$": "write decimals with a point",
}


def read_document(name: str, data: bytes) -> Any:
    """A job file's content, in the format that its name or else its text shows. Raises JobError."""
    text = re.sub(r"\r\n?", "\n", decode_text(data)).rstrip("\x1a")
    if not text.strip():
        raise JobError(f"{name} is empty; `mindgrid init` writes a job to start from")
    kind = _format_of(name, text)
    try:
        document = _READERS[kind](text)
    except RecursionError:
        raise JobError(f"{name} is nested over {limits.MAX_NESTING} levels deep; flatten it") from None
    except (ValueError, yaml.YAMLError) as error:
        if unicode_text(data) is None and any(_is_valid(kind, other) for other in legacy_readings(data)):
            raise JobError(f"{name} {_NOT_UNICODE}") from None
        raise JobError(f"{name} is not valid {kind}: {_explained(error, text)}") from None
    if unicode_text(data) is None and is_doubtful(repr(plain(document))):
        raise JobError(f"{name} {_NOT_UNICODE}")
    return document


def _is_valid(kind: str, text: str) -> bool:
    """In Japanese and Chinese code pages, half of a character may look like a backslash."""
    try:
        _READERS[kind](re.sub(r"\r\n?", "\n", text))
    except (ValueError, yaml.YAMLError, RecursionError):
        return False
    return True


def _format_of(name: str, text: str) -> str:
    suffixes = [suffix.lower() for suffix in PurePath(name).suffixes]
    if known := [suffix for suffix in suffixes if suffix in _SUFFIXES]:  # Notepad makes job.toml.txt
        return _SUFFIXES[known[-1]]
    if ".py" in suffixes or "objective" not in text:
        raise JobError(f"{name} is not a job file in TOML, JSON or YAML; `mindgrid init` writes one")
    if text.lstrip().startswith("{"):
        return "JSON"
    return "TOML" if re.search(r"^(\[+[\w.]+\]|\w+ *=)", text, re.MULTILINE) else "YAML"


def _explained(error: Exception, text: str) -> str:
    message = str(error)
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        message = f"{error.problem} (at line {error.problem_mark.line + 1})"
    number = _LINE_NUMBER.search(message)
    if not number:
        return message
    line = "".join(text.split("\n")[int(number[1]) - 1 : int(number[1])])[:1000]
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), None)
    return f"{message}, in {shown(line.strip())}; {hint or 'mend that line or the one before it'}"


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {shown(key)} stands twice in one table; remove one")
        table[key] = value
    return table


# Editors' JSON allows comments and trailing commas. Strings match first, so that they are left alone.
_JSON_STRING = r'("[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"?)'
_JSON_COMMENT = re.compile(_JSON_STRING + r"|//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_JSON_TRAILING_COMMA = re.compile(_JSON_STRING + r"|,(?=\s*+[\]}])")


def _read_json(text: str) -> Any:
    for pattern in (_JSON_COMMENT, _JSON_TRAILING_COMMA):
        text = pattern.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    return json.loads(text, object_pairs_hook=_without_repeats)


class _YamlLoader(yaml.SafeLoader):
    """YAML 1.2's scalars. In PyYAML's 1.1, `1e-6` is text, `no` is false, `010` is 8 and `1:30` is 90."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        _without_repeats([(key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode)])
        return node

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        super().flatten_mapping(node)
        # Merges of merges would otherwise repeat their keys exponentially often.
        node.value = list({id(key): (key, value) for key, value in node.value}.values())


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    # With a leading zero it stays text: right for a label such as 007, and a number's field converts it.
    "int": r"[-+]?(0|[1-9][0-9]*(_[0-9]+)*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _YamlLoader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(rf"({_pattern})\Z"), None)


def _read_yaml(text: str) -> Any:
    try:
        return yaml.load(text, _YamlLoader)
    except (LookupError, AttributeError):
        raise ValueError("a value does not fit its !!tag; remove the tag") from None


_READERS: dict[str, Callable[[str], Any]] = {"TOML": tomllib.loads, "JSON": _read_json, "YAML": _read_yaml}
_SUFFIXES = {".toml": "TOML", ".json": "JSON", ".yaml": "YAML", ".yml": "YAML"}
