"""Finished results on the PC's disk, a file for each, until the master has stored them."""

import logging
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from mindgrid._errors import MindgridError
from mindgrid._private_files import write_private
from mindgrid._protocol import wire
from mindgrid._protocol.messages import Held
from mindgrid_worker._agent.evaluations import ALONE_SECONDS

log = logging.getLogger(__name__)


class ResultFiles:
    """Writes in a thread of its own, so that no slot waits for the disk."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writer = ThreadPoolExecutor(1, "results")

    def load(self) -> Iterator[Held]:
        for file in sorted(self._folder.glob("*")):
            with suppress(OSError):
                with suppress(wire.BadMessage):
                    result = wire.unpack(file.read_bytes(), Held)
                    is_fresh = time.time() - file.stat().st_mtime < ALONE_SECONDS
                    if isinstance(result, Held) and file.name == str(result.attempt) and is_fresh:
                        yield result
                        continue
                file.unlink()

    def put(self, result: Held) -> None:
        self._writer.submit(self._write, result)

    def remove(self, attempt: int) -> None:
        self._writer.submit((self._folder / str(attempt)).unlink, missing_ok=True)

    def close(self) -> None:
        self._writer.shutdown()

    def _write(self, result: Held) -> None:
        try:
            write_private(self._folder / str(result.attempt), wire.pack(result))
        except (OSError, MindgridError) as error:
            log.warning(
                "A result is kept in memory only, since %s cannot be written: %s", self._folder, error
            )
