"""A file as a table of text cells, whose errors name the file, the line and the column."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ....protocols.errors import suggestion
from ....protocols.wire import Array
from ...documents.limits import MOST_TABLE_BYTES
from ...documents.text import folded, read_bytes
from .cells import NOT_CALCULATED, Cells, Request, Unreadable
from .formats import read_format
from .numbers import TwoReadings, marks_that_fit, parse_numbers, proven_mark
from .shapes import shape_of
from .spellings import as_directives, match_stamp
from .stamps import Stamps, TwoOrders, as_index, localized, parse_stamps

SHEET_ERROR = re.compile(r"#[^\W\d_][^\s!?]*[!?]|#N[/.]?[ADV]\.?|##+|Err:\d+")  # in any language
TOTAL = re.compile(r"\s*(#|(total|sum|summe|gesamt)\W*$)", re.IGNORECASE)
CALCULATE = "open the workbook in a spreadsheet program, and save it again"
Key = str | int  # a column's name or number as a user writes it, or its position from 0


class Table:
    def __init__(self, name: str, cells: Cells, decimal: str | None = None, time_format: str | None = None) -> None:
        self.name, self.cells, self.decimal = name, cells, decimal
        self.header, self.columns, self.lines = cells.header, cells.columns, cells.lines
        self.time_format = as_directives(time_format) if time_format else None
        self._named: dict[str, list[int]] = {}
        for position, column in enumerate(self.header):
            if column:
                self._named.setdefault(folded(column), []).append(position)

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> str | None:
        """The first of these names that a column has."""
        return next((name for name in names if folded(name) in self._named), None)

    def position(self, column: Key, among: range | None = None) -> int:
        """Of several columns with the name, those `among` some positions count first."""
        if isinstance(column, int):
            return column
        found = self._named.get(folded(column), [])
        found = [at for at in found if at in (among or ())] or found
        found = [at for at in found if self.header[at] == column.strip()] or found
        if not found and re.fullmatch("[0-9]{1,6}", column.strip()) and 1 <= int(column) <= len(self.header):
            return int(column) - 1
        if not found:
            raise ValueError(f"{self.name}: no column {column!r}; {self._instead(column)}")
        if any((self.columns[at] != self.columns[found[0]]).any() for at in found[1:]):
            places, keys = " and ".join(str(at + 1) for at in found), " or ".join(f"`column: {at + 1}`" for at in found)
            cause = f"columns {places} are both named {column!r}, and differ"
            raise ValueError(f"{self.name}: {cause}; rename one, or in a series give its position: {keys}")
        return found[0]

    def _instead(self, column: str) -> str:
        names = [name for name in self.header if name]
        if not names or column.strip().isdecimal():
            last = len(self.header)
            return f"{'' if names else 'the file has no header, so '}give a position from 1 to {last}, such as {last}"
        near = [name for name in names if folded(column) in folded(name)]
        advice = f"did you mean {near[0]!r}?" if len(near) == 1 else suggestion(column, names)
        if self.cells.encoding[:3] not in ("", "utf") and not "".join(names).isascii():
            return f"{advice} (the file is not UTF-8: if these names look wrong, set `encoding`)"
        if len(names) == 1 and self.cells.separator:
            return f"{advice} (only one column was found: if there are more, set `separator`)"
        return advice

    def key(self, position: int) -> str:
        """What a series would write for a column: its name if no other has it, and else its position."""
        name = self.header[position]
        return name if self._named.get(folded(name)) == [position] else str(position + 1)

    def label(self, column: Key) -> str:
        return repr(column) if isinstance(column, str) else repr(self.header[column] or column + 1)

    def line(self, row: int) -> str:
        return f"{self.cells.counted} {self.lines[row]}"

    def error(self, row: int | None, column: Key, cause: str, *remedies: dict[str, object]) -> Unreadable:
        line = "" if row is None else f", {self.line(row)}"
        return Unreadable(f"{self.name}{line}, column {self.label(column)}: {cause}", remedies)

    def text(self, column: str) -> list[str]:
        return [cell.strip() for cell in self.columns[self.position(column)]]

    def numbers(self, column: Key, blank: float | None = None, strict: bool = True) -> Array:
        """An empty cell, or a mark such as "-", is `blank`; without that it is an error, or NaN if not `strict`."""
        values, garbled, _ = self.parse_numbers(column)
        if blank is not None:
            values[np.isnan(values) & ~garbled] = blank
        if strict and (bad := np.isnan(values) if blank is None else garbled).any():
            raise self.error(row := int(bad.argmax()), column, self.not_a_number(row, column))
        return values

    def times(self, column: str, zone: object, strict: bool = True) -> pd.DatetimeIndex:
        """Times without an offset are on the clock of `zone`. One that it repeats is the first; one that it skips, the
        end of the skip."""
        cells = self.columns[self.position(column)]
        stamps = self.parse_stamps(cells, column, self.time_format)
        if strict and (bad := np.isnan(stamps.wall)).any():
            cause = f"{cells[bad.argmax()][:60]!r} is not a time; write it like 2025-01-31 06:00, or set `time_format`"
            cause = self.not_a_number(int(bad.argmax()), column) if cells[bad.argmax()] == NOT_CALCULATED else cause
            raise self.error(int(bad.argmax()), column, cause)
        local = localized(stamps.wall, zone, stamps.again, "shift_forward")
        instants = np.where(np.isnan(stamps.offset), local, stamps.wall - stamps.offset)
        return as_index(instants).tz_localize("UTC").tz_convert(zone)

    def parse_numbers(self, column: Key) -> tuple[Array, Array, str]:
        """The values, which cells are garbled rather than missing, and the decimal mark."""
        position = self.position(column)
        cells = self.columns[position]
        try:
            values, garbled, mark = parse_numbers(cells, self.decimal, self._mark_elsewhere)
        except TwoReadings as doubt:
            cause = f"the mark in {cells[doubt.row].strip()!r} may be for decimals or for thousands"
            marks = ",." if self.cells.separator == ";" else ".,"  # the likelier first
            keys = " or ".join(f'`decimal: "{mark}"`' for mark in marks)
            raise self.error(
                doubt.row, column, f"{cause}; set `decimal`, as {keys}", {"decimal": marks[0]}, {"decimal": marks[1]}
            ) from None
        for row in self._overlong:
            if self._split_number(row, position):
                values[row], garbled[row] = np.nan, True
        return values, garbled, mark

    def parse_stamps(self, cells: Array, column: Key, form: str | None) -> Stamps:
        try:
            return parse_stamps(cells, form, self.cells.stated.first_day)
        except TwoOrders as doubt:
            cell = cells[doubt.row].strip()
            mark = re.findall(r"\d(\D)", cell)[0]
            year = "%Y" if re.search(r"\d{4}", cell) else "%y"
            orders = [["%d", "%m", year], ["%m", "%d", year]] + [[year, "%m", "%d"]] * (year == "%y" and mark == "-")
            dated = re.search(rf"\d{re.escape(mark)} ?\d+{re.escape(mark)} ?\d", cell)
            forms = [mark.join(order[: 3 if dated else 2]) + " %H:%M" * (":" in cell) for order in orders]
            keys = " or ".join(f'`time_format: "{form}"`' for form in forms)
            cause = f"the order of day and month in {cell!r} is ambiguous; set `time_format`, as {keys}"
            raise self.error(doubt.row, column, cause, *({"time_format": form} for form in forms)) from None

    def not_a_number(self, row: int, column: Key) -> str:
        cell = self.columns[position := self.position(column)][row].strip()
        if cell == NOT_CALCULATED:
            return f"the cell is a formula that was saved without its value; {CALCULATE}"
        if row in self._overlong and self._split_number(row, position):
            return (
                "the row has more cells than the header, as when a comma is both `separator` and `decimal`; "
                "quote such numbers, or save the file with semicolons"
            )
        if marks_that_fit(shape_of(cell)) and re.search("[.,]", cell):
            return f"{cell!r} does not fit the column's decimal mark; correct it, or set `decimal`"
        return f"{cell[:60]!r} is not a number" if cell else "is empty"

    def sample(self, position: int) -> list[str]:
        """Some filled cells from all over a column."""
        cells = self.columns[position]
        return [cell for cell in cells[:: max(len(cells) // 40, 1) | 1].tolist() if cell.strip()]

    def has_numbers(self, position: int) -> bool:
        cells = self.sample(position) or self.columns[position][self.columns[position] != ""][:40].tolist()
        shapes = [shape for cell in cells if "0" in (shape := shape_of(cell))]
        return 2 * sum(bool(marks_that_fit(shape)) for shape in shapes) > len(shapes)

    def _mark_elsewhere(self, cell: str) -> str | None:
        if (self.cells.separator == "," or self.cells.format == "JSON" or "$" in cell) and "." in cell:
            return "."
        return self._file_mark

    @cached_property
    def _file_mark(self) -> str | None:
        return proven_mark(cell for position in range(min(len(self.header), 200)) for cell in self.sample(position))

    @cached_property
    def _width(self) -> int:
        return max((at + 1 for at, name in enumerate(self.header) if name), default=0)

    @cached_property
    def _overlong(self) -> set[int]:
        if self.cells.separator != "," or self._width == len(self.header):
            return set()
        if any(":" in cell and match_stamp(shape_of(cell)) for cell in self.sample(self._width)):
            return set()  # the times, in a last column without a name
        return set(np.flatnonzero(self.columns[self._width] != "").tolist())

    def _split_number(self, row: int, position: int) -> bool:
        """Whether a bare comma may have cut a number in two, at or before a column."""
        cells = [column[row].strip() for column in self.columns[: position + 2]]
        return any(left and right and marks_that_fit(shape_of(f"{left},{right}")) for left, right in pairwise(cells))


def read_cells(file: str | Path, folder: Path, request: Request) -> Cells:
    # A case written on Windows or macOS may spell the path in that system's way.
    spellings = [str(file), str(file).replace("\\", "/"), unicodedata.normalize("NFD", str(file))]
    try:
        path = next((folder / each for each in spellings if (folder / each).exists()), None)
        if path is None:
            path = folder / spellings[1]
            beside = sorted(other.name for other in path.parent.iterdir()) if path.parent.is_dir() else []
            advice = suggestion(path.name, beside)
            raise ValueError(f"no such file in {path.parent}" + (f"; {advice}" if advice.endswith("?") else ""))
        return read_format(read_bytes(path, MOST_TABLE_BYTES), request)
    except (OSError, ValueError, LookupError) as error:
        raise Unreadable(f"{file}: {getattr(error, 'strerror', error)}", getattr(error, "remedies", ())) from None


def read_table(
    file: str | Path,
    columns: Sequence[str],
    folder: Path = Path(),
    *,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_format: str | None = None,
) -> Table:
    """The records of a file, under the row that has most of `columns`. Raises `ValueError`.

    Empty rows, comments, totals, and rows of words right below the header or after the last record are left out.
    """
    cells = read_cells(file, folder, Request(columns, separator, encoding, sheet))
    kept, records = [], []
    for position, row in enumerate(zip(*cells.columns, strict=True)):
        filled = [cell for cell in row if cell.strip()]
        if filled and (SHEET_ERROR.fullmatch(filled[0].strip()) or not TOTAL.match(filled[0])):
            kept.append(position)
            if any(re.match(r"\s*[-+.,(\u2212]?\d", cell) or cell == NOT_CALCULATED for cell in filled):
                records.append(position)
    rows = np.array([at for at in kept if not records or records[0] <= at <= records[-1]], int)
    cells = replace(cells, columns=[column[rows] for column in cells.columns], lines=cells.lines[rows])
    return Table(str(file), cells, decimal, time_format)
