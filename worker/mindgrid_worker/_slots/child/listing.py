"""Finding places in a solver's listing of any size and encoding, a block at a time."""

import difflib
import heapq
import re
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TextIO, TypeVar

from mindgrid._job.text import decode_text, legacy_readings, unicode_text, wide_encoding
from mindgrid_worker._slots.tail import printed_text

T = TypeVar("T")

BLOCK = 2**20  # characters
_BLANK = " \t\n\f\u00a0,;"
_OVERLAP = 2**13  # so that a match across two blocks is found
_MOST_COMPARED = 20_000  # lines at each end of a listing, when looking for a near miss


class Line(NamedTuple):
    number: int
    text: str


class Place(NamedTuple):
    """A position in a block, with all that it takes to read on from there."""

    block: str
    first_line: int  # the block's
    rest: int  # where the file goes on after the block
    start: int = 0
    end: int = 0
    captured: str | None = None  # by a pattern's first group

    @property
    def line(self) -> Line:
        begin = self.block.rfind("\n", 0, self.end) + 1
        return Line(self.first_line + self.block.count("\n", 0, begin), self.block[begin:].partition("\n")[0])

    @property
    def remainder(self) -> str:
        """What follows the match on its line."""
        return self.block[self.end :].partition("\n")[0]


class Listing:
    def __init__(self, path: Path, name: str, expected: list[str]) -> None:
        """`expected` are texts that it should hold; they tell one legacy code page from another."""
        self.name = name
        self._path = path
        self._telling = [word for text in expected for word in re.findall(r"[^\x00-\x7f\s]+", text)]
        with path.open("rb") as file:
            self._wide = wide_encoding(file.read(4096))

    def last_matches(self, patterns: Mapping[str, re.Pattern[str]]) -> dict[str, Place]:
        places = {}
        for block in self._overlapping_blocks() if patterns else ():
            for name, pattern in patterns.items():
                for found in _last(pattern.finditer(block.block)):
                    captured = next((group for group in found.groups() if group is not None), None)
                    end = found.start() + len(found[0].rstrip("\n"))
                    places[name] = block._replace(start=found.start(), end=end, captured=captured)
        return places

    def last_line(self) -> Line | None:
        """The last that is not blank, or a spreadsheet's empty row."""
        blocks = (block for block in self._overlapping_blocks() if block.block.strip(_BLANK))
        return next((last._replace(end=len(last.block.rstrip(_BLANK))).line for last in _last(blocks)), None)

    def lines(self, place: Place | None = None) -> Iterator[Line]:
        """From the line in which the place ends, or from the first."""
        number, partial = 1, ""
        if place:
            number, partial = place.line.number, place.block[place.block.rfind("\n", 0, place.end) + 1 :]
        blocks = self._blocks(place.rest if place else 0)
        while True:
            *whole, partial = partial.split("\n")
            yield from map(Line, range(number, number + len(whole)), whole)
            number += len(whole)
            if (block := next(blocks, None)) is None:
                break
            partial = partial[:BLOCK] + "\0" * (len(partial) > BLOCK) + block[0]  # \0 spoils a cut number
        if partial:
            yield Line(number, partial)

    def nearest_lines(self, text: str, count: int = 3) -> list[Line]:
        """Those most like `text`, or else the last ones."""
        last = [line for block in _last(self._overlapping_blocks()) for line in self.lines(block)]
        lines = {*islice(self.lines(), _MOST_COMPARED), *last[-_MOST_COMPARED:]}
        distinct = {re.sub(r"[\d\s.+-]+", " ", line.text[:200]).casefold(): line for line in sorted(lines)}
        matcher = difflib.SequenceMatcher(None, b=" ".join(text.casefold().split()), autojunk=False)

        def likeness(words: str) -> float:
            matcher.set_seq1(words)
            runs = [run.size for run in matcher.get_matching_blocks() if run.size > 1]
            return sum(runs) / max(1, len(text))

        scored = [(likeness(words), line) for words, line in list(distinct.items())[-5000:]]
        near = [line for score, line in heapq.nlargest(count, scored) if score >= 0.5]
        return sorted(near or [line for line in sorted(lines) if line.text.strip()][-count:])

    def _overlapping_blocks(self) -> Iterator[Place]:
        carried, first_line = "", 1
        for text, rest in self._blocks(0):
            block = carried + text
            yield Place(block, first_line, rest)
            cut = max(0, len(block) - _OVERLAP)
            cut = cut and (block.find("\n", cut) + 1 or cut)
            carried, first_line = block[cut:], first_line + block.count("\n", 0, cut)

    def _blocks(self, position: int) -> Iterator[tuple[str, int]]:
        with self._open() as file:
            file.seek(position)
            while text := file.read(BLOCK):
                yield printed_text(self._decoded(text + file.readline(BLOCK))), file.tell()

    def _open(self) -> TextIO:
        return self._path.open(
            encoding=self._wide or "utf-8", errors="replace" if self._wide else "surrogateescape"
        )

    def _decoded(self, text: str) -> str:
        if self._wide or text.isascii():
            return text
        data = text.encode(errors="surrogateescape")
        if not self._telling or unicode_text(data) == text:
            return decode_text(data)
        return max(legacy_readings(data), key=lambda reading: sum(word in reading for word in self._telling))


def _last(items: Iterator[T]) -> deque[T]:
    return deque(items, maxlen=1)
