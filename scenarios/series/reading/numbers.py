"""From cells to numbers, with either decimal mark and any thousands mark."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ....protocols.wire import Array
from .cells import Exact
from .shapes import Shapes, plain, shape_of

CURRENCIES = "$€£¥₹₩"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|\d{{1,3}}(?:[{thousands} ']\d{{3}})+)"
    size = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    size = rf"(?:[{CURRENCIES}] ?)?{size}(?: ?[{CURRENCIES}])?"
    return re.compile(rf"\s*(?:[{CURRENCIES}] ?(?=[-+(]))?(?:[-+]? ?{size}|{size}-|\({size}\))\s*", re.ASCII)


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
CLEAN = {".": str.maketrans("", "", f", '\t(){CURRENCIES}"), ",": str.maketrans(",", ".", f". '\t(){CURRENCIES}")}
NEGATIVE = re.compile(r"(?<![eE])-|\(")
EXACT_DIGITS = 15  # a float holds so many exactly, and one division then rounds as `float` does
BELOW_ONE = re.compile(rf"[-+(\s{CURRENCIES}]*0\d*([.,])")  # no thousands mark follows a leading zero


class TwoReadings(ValueError):
    """Every mark in a column could be for decimals or for thousands."""

    def __init__(self, row: int) -> None:
        self.row = row


def _has_digits(shape: str) -> bool:
    return "0" in shape and "#DIV/0!" not in shape


def marks_that_fit(shape: str) -> list[str]:
    return [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(shape)]


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of most of the cells that can be read in only one way."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("." in cell or "," in cell) and type(cell) is not Exact:
            fitting = marks_that_fit(shape_of(cell))
            if len(fitting) == 1:
                votes[fitting[0]] += 1
            elif fitting and (small := BELOW_ONE.match(cell)):
                votes[small[1]] += 1
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def parse_numbers(cells: Array, mark: str | None, elsewhere: Callable[[str], str | None]) -> tuple[Array, Array, str]:
    """The values, with NaN where there is none; which cells have digits but are no number; and the decimal mark.

    A cell without a digit, such as "-" or "n/e", marks a missing value. `elsewhere` is given a cell such as "1.234",
    when the column has only such cells, and says what the rest of the file makes of it.
    """
    values, garbled = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    typed = np.zeros(len(cells), bool)
    if Exact in set(map(type, cells.tolist())):
        typed = np.array([type(cell) is Exact for cell in cells])
        values[typed] = cells[typed].astype(float)
        cells = np.where(typed, "", cells)
    shapes = Shapes(cells)
    groups = [(shape, rows, marks_that_fit(shape)) for shape, rows in shapes if _has_digits(shape)]
    mark = mark or _column_mark(cells, groups, elsewhere)
    for shape, rows, fitting in groups:
        if mark not in fitting:
            garbled[rows] = True
            continue
        digits = [position for position, character in enumerate(shape) if character == "0"]
        if len(digits) <= EXACT_DIGITS and "e" not in shape.lower():
            size = shapes.integers(rows, digits) / 10.0 ** shape.partition(mark)[2].count("0")
        else:
            text = plain("\0".join(cells[rows].tolist())).translate(CLEAN[mark])
            if shape.rstrip().endswith("-"):
                text = re.sub(r"-\s*(?=\0|$)", "", text)
            size = np.abs(np.array(text.split("\0"), object).astype(float))
        values[rows] = -size if NEGATIVE.search(shape) else size
        if len(fitting) == 2 and ("," if mark == "." else ".") in shape:
            garbled[rows] = [bool(BELOW_ONE.match(cell)) for cell in cells[rows]]
    garbled |= np.isinf(values)
    values[garbled] = np.nan
    return values, garbled, mark


def _column_mark(
    cells: Array, groups: list[tuple[str, Array, list[str]]], elsewhere: Callable[[str], str | None]
) -> str:
    votes = {mark: sum(len(rows) for _, rows, fitting in groups if fitting == [mark]) for mark in NUMBER}
    either = [rows for shape, rows, fitting in groups if len(fitting) == 2 and re.search("[.,]", shape)]
    likely = max(votes, key=votes.__getitem__)
    if not either:
        return likely
    rows = np.concatenate(either)
    first = int(rows.min())
    # One stray "1,5" must not turn a column of "1.234" into thousands, so proof has to be more than a stray.
    both = any(fitting == [likely] and "." in shape and "," in shape for shape, _, fitting in groups)
    if votes["."] != votes[","] and (both or likely in cells[first] or 50 * votes[likely] >= len(rows)):
        return likely
    small = next(filter(None, map(BELOW_ONE.match, cells[rows].tolist())), None)
    if mark := small[1] if small else elsewhere(cells[first]):
        return mark
    raise TwoReadings(first)
