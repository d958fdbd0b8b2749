"""The lines that add a PC. The token goes in the environment, which other users of that PC cannot list."""

import shlex
import sys

from mindgrid._tls import FINGERPRINT_VARIABLE
from mindgrid_master._fleet.wheel import own_wheel
from mindgrid_worker._agent.build import pip_arguments, this_build


def join_line(url: str, token: str, fingerprint: str | None) -> str:
    """For a PC that has mindgrid, in the shell of the master's own system."""
    shell = _powershell if sys.platform == "win32" else _posix
    return shell("mindgrid", url, _variables(token, fingerprint))


def install_lines(url: str, token: str, fingerprint: str | None) -> dict[str, str]:
    """For a PC that has only Python, by system. They install into a folder of their own."""
    python, variables = this_build().python, _variables(token, fingerprint)
    install = pip_arguments(url, own_wheel().path)
    windows = rf"cd ~; py -{python} -m venv mindgrid-env; mindgrid-env\Scripts\pip {install}; "
    posix = f"python{python} -m venv ~/mindgrid-env && ~/mindgrid-env/bin/pip {install} && "
    return {
        "Linux or macOS": posix + _posix("~/mindgrid-env/bin/mindgrid", url, variables),
        "Windows PowerShell": windows + _powershell(r"mindgrid-env\Scripts\mindgrid", url, variables),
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
