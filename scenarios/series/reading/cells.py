"""The cells of a file from its header down, whatever the file's format."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....protocols.wire import Array
from ...documents.text import folded

HEAD_ROWS = 300  # in which a header is looked for


class Exact(str):
    """A number that a workbook stores as a number, so its point is a decimal point."""


@dataclass
class Cells:
    header: list[str]
    columns: list[Array]  # of str; one for each name of the header, which may be empty
    lines: Array
    above: str  # titles and comments, which may state a time zone
    separator: str = ""
    encoding: str = ""
    sheet: str = ""


def header_fit(row: Sequence[str], wanted: Collection[str]) -> tuple[int, int]:
    """How many of the folded names a row has, and how many cells. A title may repeat a name, but has fewer cells."""
    names = [folded(cell) for cell in row if cell]
    found = len(set(names).intersection(wanted))
    return found, len(names) if found else 0


def likely_header(rows: Sequence[Sequence[str]]) -> int:
    """Where no row has a name that was asked for: the first of the fullest, for the message to offer its names."""
    filled = [0 if row and row[0].startswith("#") else sum(map(bool, row)) for row in rows]
    usual = max(set(filled), key=lambda count: (count > 1, filled.count(count), count))
    return next(position for position, count in enumerate(filled) if count >= usual)


def as_columns(rows: Iterable[Sequence[str]], width: int) -> list[Array]:
    """Ragged rows, cut or padded to one width."""
    blank = [""] * width
    cells = np.array([cell for row in rows for cell in (*row, *blank)[:width]], object)
    return list(cells.reshape(-1, width).T)
