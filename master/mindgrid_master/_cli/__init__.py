"""The master's and the clients' commands. Each imports what it needs when it runs, so `--help` is quick."""

from mindgrid_worker import _cli

_COMMANDS = ("run", "check", "master", "jobs", "report", "scaling", "lists", "admin")


def main() -> None:
    _cli.run([*(f"{__name__}.{name}" for name in _COMMANDS), *_cli.MODULES])
