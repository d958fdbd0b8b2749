"""Logging for the master and the worker: a rotating file and the terminal, with no secret in either."""

import logging
import re
import sys
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from mindgrid._private_files import private_folder, touch_private

MAX_LOG_BYTES = 5_000_000
OLD_LOGS = 3
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_CHATTY_LIBRARIES = ("alembic", "filelock", "httpcore", "httpx", "uvicorn")
_secrets: set[str] = set()


def start_logging(file: Path | None, level: str = "info", *, terminal: bool = True) -> None:
    """Send every logger's records to `file` and, if asked, to standard error."""
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)] if terminal else []
    if file is not None:
        private_folder(file.parent)
        handlers.append(_LogFile(file, maxBytes=MAX_LOG_BYTES, backupCount=OLD_LOGS, encoding="utf-8"))
    for handler in handlers:
        handler.setFormatter(_Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=level.upper(), handlers=handlers or [logging.NullHandler()], force=True)
    logging.captureWarnings(True)
    for name in _CHATTY_LIBRARIES:
        logging.getLogger(name).setLevel(logging.WARNING)


def hide_from_logs(secret: str) -> None:
    if secret:
        _secrets.add(secret)


def printable(text: str) -> str:
    """The text with what could drive a terminal spelt out. Line feeds and tabs stay."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        for secret in tuple(_secrets):
            text = text.replace(secret, "[hidden]")
        # Indented, so that a line break in a job's name cannot pass for another record.
        return printable(text).replace("\n", "\n    ")


class _LogFile(RotatingFileHandler):
    def _open(self) -> TextIOWrapper:
        touch_private(Path(self.baseFilename))
        return super()._open()

    def handleError(self, record: logging.LogRecord) -> None:
        # On a full disk every record would otherwise print a traceback.
        if not isinstance(sys.exception(), OSError):
            super().handleError(record)
