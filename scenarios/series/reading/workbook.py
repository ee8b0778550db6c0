"""The cells of an xlsx workbook. Formulas give the values that were saved with them; nothing is calculated."""

import datetime
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ....protocols.errors import suggestion
from ...documents.limits import MOST_SHEET_CELLS, too_many
from ...documents.oversize import unpacked_excess
from ...documents.text import folded
from .cells import HEAD_ROWS, Cells, Exact, as_columns, header_fit, likely_header

LAST_ROW = 1_048_576  # of any sheet that Excel can write


class Refused(ValueError):
    """Our own finding, as against what openpyxl raises over a damaged file."""


def read_workbook(data: bytes, names: Sequence[str], sheet: str | None) -> Cells:
    try:
        if cause := unpacked_excess(io.BytesIO(data)):
            raise Refused(cause)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            with closing(book):
                return _read(book.worksheets, {folded(name) for name in names}, sheet)
    except Refused:
        raise
    except Exception as error:  # openpyxl has no error class of its own, and a damaged part can raise anything
        raise ValueError(f"is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None


def _read(sheets: list[Any], wanted: set[str], named: str | None) -> Cells:
    if named is None:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    else:
        sheets = [_named(sheets, named)]
    heads = {sheet: [list(map(_text, row)) for row in itertools.islice(_rows(sheet), HEAD_ROWS)] for sheet in sheets}
    fits = {sheet: [header_fit(row, wanted) for row in head] for sheet, head in heads.items() if any(map(any, head))}
    if not fits:
        raise Refused("is empty")
    best = max(max(fit)[0] for fit in fits.values())
    holders = [sheet for sheet, fit in fits.items() if best and max(fit)[0] == best]
    if len(holders) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in holders)
        raise Refused(f"the sheets {titles} all have that column; choose one with `sheet`")
    sheet = holders[0] if holders else max(fits, key=lambda sheet: len(heads[sheet]))
    top = fits[sheet].index(max(fits[sheet])) if holders else likely_header(heads[sheet])
    rows = list(_rows(sheet))[top:]
    width = max(map(len, rows))
    if len(rows) * width > MOST_SHEET_CELLS:
        raise Refused(too_many(len(rows) * width, MOST_SHEET_CELLS, "cells"))
    columns = as_columns((list(map(_text, row)) for row in rows), width)
    return Cells(
        [" ".join(column[0].split()) for column in columns],
        [column[1:] for column in columns],
        np.arange(1, len(rows)) + top + 1,
        "\n".join(" ".join(row) for row in heads[sheet][:top]),
        sheet=sheet.title,
    )


def _named(sheets: list[Any], name: str) -> Any:
    for sheet in sheets:
        if folded(sheet.title) == folded(name):
            return sheet
    if name.isdecimal() and int(name) <= len(sheets):
        return sheets[max(int(name) - 1, 0)]  # whoever writes 0 means the first, too
    raise Refused(f"has no sheet {name!r}; {suggestion(name, [sheet.title for sheet in sheets])}")


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if cells > MOST_SHEET_CELLS:
            raise Refused(too_many(cells, MOST_SHEET_CELLS, "cells"))
        if number > LAST_ROW:
            raise Refused(too_many(number, LAST_ROW, "rows"))
        yield row


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e15 else value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime) and value.date() == datetime.date(1900, 1, 1):
        return f"{24 + value.hour}:{value:%M:%S}"  # how a cell that shows 24:00 is stored
    return str(value)
