"""A job's page as one HTML file that opens with no master and no network.

It runs the dashboard's own modules, which an import map carries as `data:` addresses.
"""

import base64
import hashlib
import html
import json
import posixpath
import re
import time
from collections.abc import Mapping
from functools import cache
from string import Template
from typing import Any

from mindgrid_master._dashboard.files import STATIC, library_file

_ENTRY = "js/report.js"
_STYLES = ("css/base.css", "css/widgets.css", "css/job.css")
_RELATIVE_IMPORT = re.compile(r'(?<=from ")\.[^"]+(?=";)')


def render_report(status: Mapping[str, Any], parts: Mapping[str, Any]) -> str:
    """The report of a job, from its status and the other answers of the API that its page draws."""
    return Template(_read("report.html")).substitute(
        _fixed_parts(),
        title=html.escape(status["name"]),
        data=_script_json({"job": status, **parts, "saved": time.time()}),
    )


@cache
def _fixed_parts() -> dict[str, str]:
    scripts = {
        "plotly": library_file("plotly.min.js").read_text(encoding="utf-8"),
        "import_map": _script_json({"imports": _modules(_ENTRY)}),
        "start": f'import "{_ENTRY}";',
    }
    return {
        **scripts,
        "hashes": " ".join(_policy_hash(script) for script in scripts.values()),
        "styles": "\n".join(_read(name) for name in _STYLES),
        "icon": _data_address("image/svg+xml", _read("icon.svg")),
    }


def _modules(entry: str) -> dict[str, str]:
    """The address of a module and of all that it imports, by path in the static folder."""
    addresses: dict[str, str] = {}
    waiting = {entry}
    while waiting:
        name = waiting.pop()
        source, imports = _with_mapped_imports(name)
        addresses[name] = _data_address("text/javascript", source)
        waiting |= imports - addresses.keys()
    return dict(sorted(addresses.items()))


def _with_mapped_imports(name: str) -> tuple[str, set[str]]:
    """A `data:` module has no folder, so its relative imports become names in the import map."""

    def resolve(match: re.Match[str]) -> str:
        return posixpath.normpath(posixpath.join(posixpath.dirname(name), match[0]))

    source = _read(name)
    imports = {resolve(match) for match in _RELATIVE_IMPORT.finditer(source)}
    return _RELATIVE_IMPORT.sub(resolve, source), imports


def _script_json(value: object) -> str:
    """JSON with no `<` in it, so that users' text cannot end the script element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _policy_hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _data_address(media_type: str, text: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode()).decode()}"


def _read(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")
