"""Which of a file's first rows is the header."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

from ...documents.text import folded
from .layouts.intervals import intervals
from .numbers import marks_that_fit
from .shapes import shape_of
from .spellings import TIME_OF_DAY, match_stamp

HEAD_ROWS = 300  # in which a header is looked for
SURE = 20  # so many like rows are the data, and no list in the titles
UNIT = re.compile(r"\s*(?:[\[(].*[\])]|-|%|\S*(?:[kmg]?wh?|k?v(?:arh?|ah?)?|°.|m\^?[23²³]|/s))?\s*", re.IGNORECASE)

Row = Sequence[str]


def searched(names: Iterable[str]) -> set[str]:
    """The names by which a header can be told. A number may be a position, and stands in many a row of data."""
    return {folded(name) for name in names if not name.strip().isdecimal()}


def header_fit(row: Row, wanted: Collection[str]) -> tuple[int, int]:
    """How many of the folded names a row has, and how many cells. A title may repeat a name, but has fewer cells."""
    names = [folded(cell) for cell in row if cell]
    found = len(set(names).intersection(wanted))
    return found, len(names) if found else 0


def header_row(rows: Sequence[Row], named: int | None) -> tuple[int, bool]:
    """Where the table begins, and whether that row is a header. `named` is the row with the names asked for."""
    for position, row in enumerate(rows[: 50 if named is None else named + 1]):
        if intervals(row) and _kind(row) != "timed":  # what was named is then the label of a row
            return position, True
    if named is not None:
        return named, True
    filled = [(at, row) for at, row in enumerate(rows) if any(map(str.strip, row))]
    runs = [(kind, [at for at, _ in run]) for kind, run in groupby(filled, lambda pair: _kind(pair[1]))]
    records = [run for kind, run in runs if kind]
    if not records:
        top = _fullest(rows)
        return top, not all(marks_that_fit(shape_of(cell)) for cell in rows[top] if cell)
    enough = min(max(map(len, records)), SURE)
    run = next(run for run in records if len(run) >= enough)
    width = _count(rows[run[len(run) // 2]])
    first = next(at for at in run if 2 * _count(rows[at]) > width or _count(rows[at]) > 2)
    above = [at for at, row in filled if at < first and 2 * _count(row) >= width][-3:]
    above = [at for at in above if _kind(rows[at]) != "timed" and (_count(rows[at]) > 1 or len(rows[at]) > 1)]
    while len(above) > 1 and all(map(UNIT.fullmatch, rows[above[-1]][1:])):
        units, names = rows[above[-1]], rows[above[-2]]
        if _count(names) < _count(units) or (units[0].strip() and not re.match(r"\s*[\[(]", units[0])):
            break
        above.pop()
    return (above[-1], True) if above else (first, False)


def _count(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _kind(row: Row) -> str:
    """For a row of data, "timed" or "numbers"; else nothing."""
    shapes = [shape_of(cell.strip()) for cell in row[:40] if cell.strip()]
    if len(shapes) < 2 or shapes[0].startswith("#"):
        return "timed" if shapes and len(row) > 1 and match_stamp(shapes[0]) else ""
    numbers = [shape for shape in shapes if marks_that_fit(shape)]
    times = [shape for shape in shapes if shape not in numbers and match_stamp(shape)]
    clocks = [shape for shape in shapes if ":" in shape and TIME_OF_DAY.match(shape)]
    if times and (numbers or clocks or times[0] == shapes[0]):
        return "timed"
    return "numbers" if 2 * len(numbers + clocks) > len(shapes) else ""


def _fullest(rows: Sequence[Row]) -> int:
    filled = [0 if row and row[0].startswith("#") else sum(map(bool, row)) for row in rows]
    usual = max(set(filled), key=lambda count: (count > 1, filled.count(count), count))
    return next(position for position, count in enumerate(filled) if count >= usual)
