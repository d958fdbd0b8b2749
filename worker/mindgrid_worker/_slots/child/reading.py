"""A job's `read` table: named outputs from the files that a run wrote, and from its standard output."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from itertools import islice, takewhile, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mindgrid._arrays import Floats
from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.columns import tables
from mindgrid_worker._slots.child.fields import NumberStyle, words_of
from mindgrid_worker._slots.child.listing import Line, Listing, Place
from mindgrid_worker._slots.child.numbers import quote

STDOUT = "standard output"
_NEIGHBOURS = 20_000  # characters each side of a number, which show how its listing writes decimals
_ONE_NUMBER_OR_TWO = re.compile(r"[+-]?\d+,\d+(?:[Ee][+-]?\d+)?")


class Source(NamedTuple):
    """Where an output was found."""

    file: str
    line: int | None
    text: str
    last_line: int | None = None  # of a series


class Rule(NamedTuple):
    """The plain form of a job's `Reading`."""

    file: str | None = None
    after: str | None = None
    pattern: str | None = None
    line: int | None = None
    field: int | None = None
    column: int | str | None = None
    until: str | None = None
    decimal: str | None = None

    def anchors(self) -> list[re.Pattern[str]]:
        """Best first: "gain" means the line `gain = 3` rather than a later `gain_db = 9`."""
        if self.after is None:
            return [] if self.pattern is None else [re.compile(self.pattern, re.MULTILINE)]
        first, *others = map(re.escape, self.after.split())
        rest = "".join(rf"[^\S\n]+{word}" for word in others)
        # The look back follows the first word, since a pattern that starts with plain text is far faster.
        whole_words = rf"{first}(?<!\w(?=\w){first}){rest}(?!(?<=\w)\w)"
        return [re.compile(whole_words), re.compile(first + rest)]


def read_outputs(
    rules: Mapping[str, Rule], folder: Path, stdout: Path, sources: dict[str, Source]
) -> dict[str, Any]:
    """Raises BadResult, which names every output that is missing. `sources` gets the others all the same."""
    by_file: dict[str | None, dict[str, Rule]] = defaultdict(dict)
    for name, rule in rules.items():
        by_file[rule.file][name] = rule
    outputs, faults = {}, []
    for file, group in by_file.items():
        texts = [f"{rule.after} {rule.pattern} {rule.column} {rule.until}" for rule in group.values()]
        listing = Listing(stdout if file is None else _written(folder, file), file or STDOUT, texts)
        places = _places(listing, group)
        for name, rule in group.items():
            try:
                outputs[name], sources[name] = _read(rule, listing, places.get(name))
            except BadResult as error:
                faults.append(f"cannot read {name!r} from {listing.name}: {error}")
            if len(faults) == 3:
                break
    if faults:
        raise BadResult("\n".join(faults))
    return {name: outputs[name] for name in rules}


def _places(listing: Listing, rules: Mapping[str, Rule]) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for anchors in zip_longest(*(rule.anchors() for rule in rules.values())):
        wanted = zip(rules, anchors, strict=True)
        places |= listing.last_matches({name: each for name, each in wanted if each and name not in places})
    return places


def _written(folder: Path, name: str) -> Path:
    path = folder / name
    if path.is_file():
        return path
    present = {each.relative_to(folder).as_posix(): each for each in islice(folder.rglob("*"), 1000)}
    for other, path in present.items():
        if other.casefold() == name.casefold() and path.is_file():  # as it would be on Windows
            return path
    listed = ", ".join(sorted(present)[:20]) or "nothing"
    raise BadResult(f"the command wrote no file {name}. Its folder holds: {listed}")


def _read(rule: Rule, listing: Listing, place: Place | None) -> tuple[float | Floats, Source]:
    if place is None and rule.anchors():
        wanted = rule.after or rule.pattern or ""
        words = rule.after or " ".join(re.findall(r"[^\W\d]{2,}", re.sub(r"\\.", " ", wanted)))
        raise _miss(f"no line {'holds' if rule.after else 'matches'} {quote(wanted)}", listing, words)
    if rule.column is not None:
        return _series(rule, rule.column, listing, place)
    line, text = _line(rule, listing, place)
    neighbours = _neighbours(listing, place)
    style = NumberStyle(rule.decimal, neighbours)
    try:
        if rule.field is None and place and place.captured == text:
            number = style.first_in(text, whole=True)
        else:
            delimiter = _delimiter(listing, line.text, neighbours, rule.decimal)
            if rule.field is not None:
                number = style.of(_field(words_of(text, delimiter), rule.field, text is line.text))
            else:
                number = style.first_in(";".join(words_of(text, delimiter)) if delimiter == "," else text)
        if not np.isfinite(number):
            raise BadResult(f"it is {number}, which is not a finite number")
    except BadResult as error:
        around = islice(listing.lines(place), 4) if place and line.number <= place.line.number + 3 else [line]
        raise BadResult(f"in line {line.number}, {error}\n{_quoted(list(around))}") from None
    return number, Source(listing.name, line.number, line.text.strip()[:200])


def _line(rule: Rule, listing: Listing, place: Place | None) -> tuple[Line, str]:
    """The line, and the part of it in which the number is."""
    if place and not rule.line:
        return place.line, place.remainder if place.captured is None else place.captured
    if not rule.line:
        line = listing.last_line()
    else:
        line = next(islice(listing.lines(place), rule.line - (place is None), None), None)
    if line is None:
        below = f" below line {place.line.number}" if place else ""
        raise BadResult(f"it has fewer than {rule.line} lines{below}" if rule.line else "it is empty")
    return line, line.text


def _field(words: list[str], field: int, whole_line: bool) -> str:
    if not whole_line and words[:1] == [""]:
        del words[0]  # the rest of the cell that holds the text
    if abs(field) > len(words):
        raise BadResult(f"there is no field {field}, only {len(words)}")
    return words[field - (field > 0)]


def _series(rule: Rule, column: int | str, listing: Listing, place: Place | None) -> tuple[Floats, Source]:
    lines: Iterator[Line] = listing.lines(place)
    # The text that marks the place may be in the heading itself, but is in no row.
    skipped = (rule.line or int(isinstance(column, int))) if place else max(0, (rule.line or 0) - 1)
    lines = islice(lines, skipped, None)
    if (until := rule.until) is not None:
        lines = takewhile(lambda line: until not in line.text, lines)
    neighbours = _neighbours(listing, place)
    delimiter = _delimiter(listing, neighbours, neighbours, rule.decimal) if isinstance(column, int) else None
    found = tables(lines, column, delimiter, NumberStyle(rule.decimal, neighbours))
    if place:
        table = next(found, None)
    elif isinstance(column, str):
        table = next(iter(deque(found, maxlen=1)), None)
    else:
        table = max(found, key=lambda table: (len(table.numbers), table.first), default=None)
    if table is None or table.first is None or table.last is None:
        below = f" below line {place.line.number}" if place else ""
        raise _miss(f"no table{below} has numbers in a column {column!r}", listing, rule.after or str(column))
    numbers = np.array(table.numbers)
    if table.fault or not np.isfinite(numbers).all():
        raise BadResult(table.fault or f"the table at line {table.first.number} holds NaN or infinity")
    return numbers, Source(
        listing.name, table.first.number, table.first.text.strip()[:200], table.last.number
    )


def _delimiter(listing: Listing, sample: str, neighbours: str, decimal: str | None) -> str | None:
    """Only a CSV file is known to have one."""
    if not listing.name.lower().endswith((".csv", ".tsv")):
        return None
    last_lines = sample.rstrip().split("\n")[-20:]
    mark = next((m for m in ";\t," if 2 * sum(m in line for line in last_lines) > len(last_lines)), None)
    with_commas = [line.strip() for line in (*last_lines, *neighbours.split("\n")) if "," in line]
    if mark == "," and all(map(_ONE_NUMBER_OR_TWO.fullmatch, with_commas)):
        if decimal is None:
            raise BadResult(f'{quote(with_commas[0])} may be one number or two; add decimal = "," or "."')
        return None if decimal == "," else mark
    return mark


def _neighbours(listing: Listing, place: Place | None) -> str:
    if place:
        return place.block[max(0, place.start - _NEIGHBOURS) : place.end + _NEIGHBOURS]
    return "\n".join(line.text[:1000] for line in islice(listing.lines(), 200))


def _miss(what: str, listing: Listing, words: str) -> BadResult:
    lines = listing.nearest_lines(words)
    return BadResult(f"{what}. The nearest lines are:\n{_quoted(lines)}" if lines else "it is empty")


def _quoted(lines: list[Line]) -> str:
    return "\n".join(f"{line.number:>7} | {line.text.rstrip()[:200]}" for line in lines)
