"""Tables that are stacked in one file, each under a header of its own."""

import re

import numpy as np
import pandas as pd

from .....protocols.wire import Array
from ....documents.text import folded
from ..stamps import DAY, HOUR
from ..table import Table


def headers(table: Table, column: int, among: Array | None = None) -> Array:
    """The rows, of all or `among` some, that repeat the header's name for a column."""
    rows = np.arange(len(table)) if among is None else among
    codes, cells = pd.factorize(table.columns[column][rows])
    name = folded(table.header[column])
    return rows[np.array([bool(name) and len(cell) < 200 and folded(cell) == name for cell in cells], bool)[codes]]


def named_below(table: Table, name: str) -> int | None:
    """The position of a column that only a later header has."""
    first = next((at for at, own in enumerate(table.header) if own), 0)
    for row in headers(table, first)[:1000]:
        for position, column in enumerate(table.columns[:1000]):
            if folded(column[row]) == folded(name):
                return position
    return None


def numbered(table: Table, column: int, wall: Array) -> Array:
    """The block of each row, from 1. `column` holds times, and `wall` is what they read.

    Where the header is repeated for each day, a block is all the days of one series.
    """
    untimed = np.isnan(wall)
    tops = headers(table, column, np.flatnonzero(untimed))
    name = re.escape(table.header[column])
    above = len(re.findall(rf'(?mi)^[ "]*{name}[ "]*[,;\t|]', table.cells.above)) if name else 0
    if not len(tops):
        return np.full(len(table), 1 + above)
    part = np.searchsorted(tops, np.arange(len(table)), side="right")
    parts = pd.Series(wall[~untimed]).groupby(part[~untimed]).agg(["min", "max"])
    blocks = np.zeros(len(tops) + 1, int)
    turn = parts.groupby(parts["min"] // DAY).cumcount() + 1
    daily = (parts["max"] - parts["min"] <= DAY + HOUR).all() and 1 < turn.max() < len(parts)
    blocks[parts.index] = turn if daily else np.arange(len(parts)) + 1
    return blocks[part] + above


def name_above(table: Table, column: int, position: int, row: int) -> str:
    """What the nearest header above a row has at `position`."""
    tops = headers(table, column, np.arange(row))
    return " ".join(table.columns[position][tops[-1]].split()) if len(tops) else table.header[position]


def under_name(table: Table, column: int, position: int, name: str, wall: Array) -> Array | None:
    """The rows whose own header has `name` at `position`; None if all do."""
    tops = headers(table, column, np.flatnonzero(np.isnan(wall)))
    fits = np.array([folded(own) == folded(name) for own in (table.header[position], *table.columns[position][tops])])
    return None if fits.all() else fits[np.searchsorted(tops, np.arange(len(table)), side="right")]
