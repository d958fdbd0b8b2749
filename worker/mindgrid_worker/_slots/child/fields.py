"""The words of a listing's line, and the number in a word, in the styles that solvers print."""

import csv
import re
from functools import cached_property

from mindgrid._job.results import BadResult
from mindgrid_worker._slots.child.numbers import as_number, quote

_GROUPING = re.compile(r"(?<=\d)['\u2019\u00a0\u2009\u202f](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[EeDdQq][+-]?\d+)?"
_WITH_COMMA = re.compile(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[. ]\d{{3}})+)(?:,\d+)?{_EXPONENT}", re.ASCII)
_WITH_POINT = re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[, ]\d{{3}})+(?:\.\d*)?{_EXPONENT}", re.ASCII)
# Fortran's fixed fields leave no space before a minus sign.
_FIXED_FIELD = rf"\d*\.\d+{_EXPONENT}"
_RUN_TOGETHER = re.compile(rf"[+-]?(?:{_FIXED_FIELD}|\d+)(?:[+-]{_FIXED_FIELD})+", re.ASCII)
_ONE_OF_THEM = re.compile(rf"[+-]?(?:{_FIXED_FIELD}|\d+)", re.ASCII)
_WITH_UNIT = re.compile(rf"([+-]?[\d.,]*\d{_EXPONENT})((?![EeDd][+-]?$)[^\W\d_]|[%°])([\w/^*²³·°]*)")
_SCALE_FACTOR = re.compile(r"(?:meg|[afpnuµμmkKMGTx])(?:s|V|A|W|F|H|Hz|[Oo]hms?|Ω)?")
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2} \d{3}(?!\d)")
_PUNCTUATION = "[](){}<>\"',;:=|"
_TOKEN = re.compile(r"[^\s=:;|()\[\]{}<>\"]+")
_RESPELLINGS = [
    (re.compile(r"^\s*[(\[][^)\]]*[)\]]\s*(?=[=:])"), ""),  # the end of the label, as in (at 20 C) =
    (re.compile(r"(?<=[=:])\s*- +(?=[\d.])"), " -"),
    (re.compile(r"(?<=[\d.])(?: ([ED])(?=[+-]\d)|([ED]) (?=\d\d\b))"), r"\1\2"),  # 1.5 E+03 and 1.5E 03
    (re.compile(r"(?<=\d) ?(?:[x*\u00d7\u00b7] ?10|\*)\^(?=[+-]?\d)"), "e"),
    (re.compile(r"\u00b1|\+/-"), " "),
]
# What stands where the number should, so that a later one on the line must not be taken for it.
_NO_VALUE = re.compile(
    r"=[^\d=]*=|[=:]\s*(?:n/?a|none|null|undefined|unknown|fail\w*|error)\b", re.IGNORECASE
)
_GARBLED = re.compile(r"[+\u2013-]?\.?\d[\d./^+-]*[EeDd]?[+-]?")


def words_of(text: str, delimiter: str | None = None) -> list[str]:
    """Without a delimiter, words end at spaces, semicolons, and commas that are no part of a number."""
    text = _GROUPING.sub("", text).replace("\N{MINUS SIGN}", "-")
    if delimiter:
        return [
            cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        ]
    return [part for word in text.replace(";", " ").split() for part in _parted(word)]


def _parted(word: str) -> list[str]:
    if "," in word:
        word = word.strip(",")
        if not (_WITH_COMMA.fullmatch(word) or _WITH_POINT.fullmatch(word) or _has_unit_and_comma(word)):
            return [part for part in word.split(",") if part]
    return _ONE_OF_THEM.findall(word) if _RUN_TOGETHER.fullmatch(word) else [word] * bool(word)


def _has_unit_and_comma(word: str) -> bool:
    found = _WITH_UNIT.fullmatch(word.strip(_PUNCTUATION))
    digits = found[1] if found else word.strip(_PUNCTUATION)
    return bool(_WITH_COMMA.fullmatch(digits) or _WITH_POINT.fullmatch(digits))


def looks_numeric(word: str) -> bool:
    """Also true of an overflowed field, and of a number whose decimal mark is in doubt."""
    word = word.strip(_PUNCTUATION)
    if "***" in word or as_number(word) is not None:
        return True
    return "," in word and bool(_WITH_COMMA.fullmatch(word) or _WITH_POINT.fullmatch(word))


class NumberStyle:
    """A comma is a decimal mark if the job says so, or if the number or its neighbours allow nothing else."""

    def __init__(self, decimal: str | None, neighbours: str) -> None:
        self._decimal = decimal
        self._neighbours = neighbours

    def first_in(self, text: str, *, whole: bool = False) -> float:
        """With `whole`, the text is known to be one number, so a space in it can only group digits."""
        if whole and (number := self._number(_GROUPING.sub("", text.strip()))) is not None:
            return number
        plain = _GROUPING.sub("", text).replace("\N{MINUS SIGN}", "-")
        for pattern, replacement in _RESPELLINGS:
            plain = pattern.sub(replacement, plain)
        for token in _TOKEN.finditer(plain):
            for word in _parted(token[0].lstrip("~≈$€£")):
                if (number := self._number(re.sub(r"^\.{2,}|\.$", "", word))) is None:
                    if _GARBLED.fullmatch(word):
                        raise BadResult(f"{quote(word)} is not a number; to pass over it, give `field`")
                    continue
                if _NO_VALUE.search(plain, 0, token.start()):
                    raise BadResult(
                        f"the first value in {quote(text.strip())} is no number; for a later one give `field`"
                    )
                if _SPACED_THOUSANDS.match(plain[token.start() :].lstrip("+-")):
                    raise BadResult(
                        f"{quote(text.strip())} may start with one number or with two; give `field`, or a "
                        "`pattern` whose group holds all the digits"
                    )
                return number
        raise BadResult(f"there is no number in {quote(text.strip())}")

    def of(self, word: str) -> float:
        if "=" in word:
            return self.first_in(word.partition("=")[2])
        if (number := self._number(word.strip(_PUNCTUATION))) is None:
            raise BadResult(f"{quote(word)} is not a number")
        return number

    def _number(self, word: str) -> float | None:
        if self._decimal != "," and (number := as_number(word)) is not None:
            return number
        if "***" in word:
            raise BadResult(f"{quote(word)} is a number that overflowed its field")
        if found := _WITH_UNIT.fullmatch(word):
            if _SCALE_FACTOR.fullmatch(found[2] + found[3]):
                raise BadResult(
                    f"{quote(word)} may end in a scale factor; have the solver print exponents, or take "
                    "the digits alone with a `pattern`"
                )
            if as_number(word) is None:
                word = found[1]
        return self._with_marks(word) if any(map(str.isdigit, word)) else as_number(word)

    def _with_marks(self, word: str) -> float | None:
        with_comma = _WITH_COMMA.fullmatch(word) and (self._decimal == "," or "," in word or " " in word)
        with_point = _WITH_POINT.fullmatch(word) and self._decimal != ","
        if with_comma and with_point and "," in word and not (self._decimal or self._commas_mark_decimals):
            raise BadResult(
                f'the comma in {quote(word)} may mark decimals or thousands; add decimal = "," or "."'
            )
        if with_comma and self._decimal != ".":
            return as_number(re.sub("[. ]", "", word).replace(",", "."))
        return as_number(re.sub("[, ]", "", word) if with_point else word)

    @cached_property
    def _commas_mark_decimals(self) -> bool:
        marked = set(re.findall(r"[\d.,]*\d[.,]\d[\d.,]*(?<![.,])", self._neighbours))
        clear = [word for word in marked if not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", word)]
        commas = sum(bool(_WITH_COMMA.fullmatch(word)) and "," in word for word in clear)
        return commas > 2 * (len(clear) - commas)
