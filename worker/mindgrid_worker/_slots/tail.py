"""The end of a process's output, kept in bounded memory however much it prints."""

import re
import threading
from collections.abc import Callable
from typing import IO

from mindgrid._job.text import decode_text

_SHOWN_CHARACTERS = 2000
_SHOWN_LINES = 30
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Tail:
    """Reads an unbuffered pipe to its end, in a thread of its own."""

    def __init__(self, pipe: IO[bytes], size: int, watch: Callable[[bytes], None] | None = None) -> None:
        self._kept = bytearray()
        self._total = 0
        self._size = size
        self._thread = threading.Thread(target=self._read, args=(pipe, watch), daemon=True)
        self._thread.start()

    @property
    def data(self) -> bytes:
        return bytes(self._kept)

    @property
    def truncated(self) -> bool:
        return self._total > len(self._kept)

    def ended(self, timeout: float = 0) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _read(self, pipe: IO[bytes], watch: Callable[[bytes], None] | None) -> None:
        with pipe:
            while chunk := pipe.read(1 << 16):
                self._total += len(chunk)
                self._kept += chunk
                if (excess := len(self._kept) - self._size) > 0:
                    del self._kept[: excess - excess % 4]  # whole UTF-16 and UTF-32 units
                if watch:
                    watch(chunk)


def readable(output: bytes) -> str:
    return printed_text(decode_text(output))


def printed_text(text: str) -> str:
    text = text.replace("\x1a", "")  # the end-of-file mark of DOS and of `copy a+b`
    return _COLOURS.sub("", text).replace("\ufeff", "").replace("\0", "")


def with_output(message: str, *outputs: str) -> str:
    """A failure's message, followed by the last lines of each output."""
    ends = ("\n".join(text.strip()[-_SHOWN_CHARACTERS:].splitlines()[-_SHOWN_LINES:]) for text in outputs)
    return "\n".join([message, *filter(None, ends)])
