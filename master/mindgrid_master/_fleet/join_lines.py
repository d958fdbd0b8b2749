"""The lines that add a PC. The token goes in the environment, which other users of that PC cannot list."""

import shlex
import sys

from mindgrid._tls import FINGERPRINT_VARIABLE
from mindgrid_master._fleet.wheel import light_wheel
from mindgrid_worker._build import pip_arguments


def join_line(url: str, token: str, fingerprint: str | None) -> str:
    """For a PC that has mindgrid, in the shell of the master's own system."""
    shell = _powershell if sys.platform == "win32" else _posix
    return shell("mindgrid", url, _variables(token, fingerprint))


def install_lines(url: str, token: str, fingerprint: str | None) -> dict[str, str]:
    """For a PC that has only Python, by system. They install the light wheel into a folder of its own."""
    variables, install = _variables(token, fingerprint), pip_arguments(url, light_wheel().path)
    windows = rf"cd ~; py -3 -m venv mindgrid-env; mindgrid-env\Scripts\pip {install}; "
    posix = f"python3 -m venv ~/mindgrid-env && ~/mindgrid-env/bin/pip {install} && "
    # Not mindgrid.exe, which Windows would not let an update replace while it runs.
    program = r"mindgrid-env\Scripts\python -m mindgrid_worker"
    return {
        "Linux or macOS": posix + _posix("~/mindgrid-env/bin/mindgrid", url, variables),
        "Windows PowerShell": windows + _powershell(program, url, variables),
    }


def _variables(token: str, fingerprint: str | None) -> dict[str, str]:
    return {"MINDGRID_TOKEN": token} | ({FINGERPRINT_VARIABLE: fingerprint} if fingerprint else {})


def _posix(program: str, url: str, variables: dict[str, str]) -> str:
    assignments = "".join(f"{name}={shlex.quote(value)} " for name, value in variables.items())
    return f"{assignments}{program} worker {shlex.quote(url)}"


def _powershell(program: str, url: str, variables: dict[str, str]) -> str:
    assignments = "".join(f"$env:{name}={_literal(value)}; " for name, value in variables.items())
    return f"{assignments}{program} worker {_literal(url)}"


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
