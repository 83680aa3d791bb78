"""Numbers as people and devices write them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

import msgspec

from streamkf.connectors.formats.problems import Ambiguous, excerpt
from streamkf.connectors.formats.units import is_unit
from streamkf.stream.errors import InputError

MISSING_WORDS = frozenset(
    [
        "",
        "nan",
        "-nan",
        "na",
        "n/a",
        "#n/a",
        "null",
        "none",
        "nil",
        "unavailable",
        "unknown",
        "undefined",
        "missing",
        "-",
        "--",
        "---",
        "?",
        "inf",
        "-inf",
        "+inf",
        "infinity",
        "-infinity",
        "ovf",
        "err",
        "error",
    ]
)

SWITCH_WORDS = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "open": 1.0, "closed": 0.0}

_CURRENCY = "$€£¥"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<currency>[{_CURRENCY}]?) ?(?P<inner_sign>-?)"
    r"(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<minus>-?)(?P<space> ?)"
    r"(?P<unit>[^\d\s:;,.+=\-/][^\s:;,=]*(?: [CF])?)?",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPS = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d\d\d?)*\{mark}\d{{3}}") for mark in ".,"}
_PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "º": "°"})
_OTHER_MARK = {".": ",", ",": "."}


class Numeral(NamedTuple):
    """A number whose decimal mark may still be in doubt."""

    template: str  # with a gap for the digits
    digits: str
    unit: str
    mark: str | None  # the decimal mark that the digits prove, if any
    doubtful: bool  # as in 1,234

    def value(self, mark: str) -> float:
        digits = self.digits.replace(_OTHER_MARK[mark], "").replace(mark, ".")
        return float(self.template.format(digits))


def is_missing_word(text: str) -> bool:
    return text.strip().casefold() in MISSING_WORDS


def switch_position(value: object) -> float | None:
    if isinstance(value, bool):
        return float(value)
    return SWITCH_WORDS.get(value.strip().strip('"').casefold()) if isinstance(value, str) else None


def _proven_mark(digits: str) -> str | None:
    """The decimal mark of digits that have some mark in them, or None if they are no number."""
    last = digits[max(digits.rfind("."), digits.rfind(","))]
    if digits.count(last) > 1:
        return _OTHER_MARK[last] if _GROUPS[last].fullmatch(digits) else None
    whole = digits.partition(last)[0]
    other = _OTHER_MARK[last]
    return last if other not in whole or _GROUPS[other].fullmatch(whole) else None


def scan(text: str) -> Numeral | None:
    """None for text that is not a number, with or without a unit."""
    if len(text) > 400:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_PLAIN_SIGNS))
    # Spreadsheets write ="12" and '12 to keep a number as text, and (12) for a negative one.
    text = text.strip().removeprefix("=").strip("\"'")
    bracketed = text.startswith("(") and text.endswith(")")
    found = _NUMBER.fullmatch(text[1:-1] if bracketed else text)
    if not found:
        return None
    unit = found["unit"] or ""
    if unit and not is_unit(unit) and not (found["space"] and unit.isalpha() and len(unit) <= 12):
        return None
    negative = bracketed or "-" in (found["sign"], found["inner_sign"], found["minus"])
    template = ("-" if negative else "") + "{}" + (found["exponent"] or "")
    digits = found["digits"].replace(" ", "").replace("'", "")
    doubtful = not found["exponent"] and bool(_EITHER_WAY.fullmatch(found["digits"]))
    mark = None
    if not doubtful and not digits.isdigit() and not (mark := _proven_mark(digits)):
        return None
    return Numeral(template, digits, unit or found["currency"], mark, doubtful)


class Numbers(msgspec.Struct):
    """Reads the numbers of one input, and learns its decimal mark from them."""

    mark: str | None = None
    likely_marks: str = "."  # those that are taken as decimal if nothing proves otherwise
    assumed_from: str | None = None  # the number for which the mark had to be assumed

    def learn(self, numeral: Numeral) -> None:
        if numeral.mark and self.assumed_from:
            if numeral.mark != self.mark:
                raise InputError(
                    f"{self.assumed_from} was read with {self.mark!r} as its decimal mark, but "
                    f"{numeral.digits} has {numeral.mark!r}: say which with --decimal"
                )
            self.assumed_from = None
        self.mark = self.mark or numeral.mark

    def read(self, numeral: Numeral, may_wait: bool) -> float:
        """NaN for a number beyond the range of a float."""
        if numeral.doubtful and self.mark is None:
            written = numeral.digits[-4]
            if may_wait or written not in self.likely_marks:
                raise Ambiguous(
                    f"the number {excerpt(numeral.digits)} is ambiguous: give its decimal mark "
                    "with --decimal ',' or --decimal '.'"
                )
            self.mark, self.assumed_from = written, numeral.digits
        value = numeral.value(numeral.mark or self.mark or ".")
        return value if math.isfinite(value) else math.nan
