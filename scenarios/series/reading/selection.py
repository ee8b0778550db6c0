"""Which cells of a table are one series: its column, and the rows that `where` and `block` leave."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....protocols.errors import suggestion
from ....protocols.wire import Array
from ...documents.text import folded, spelt
from .cells import Unreadable
from .table import Table
from .time_columns import TimeColumn

Where = Mapping[str, str | list[str]]


@dataclass
class Selection:
    table: Table
    position: int
    accounts: list[TimeColumn]
    rows: Array | None = None  # None for all
    where: Where = field(default_factory=dict)
    blocks: Array | None = None  # of each row
    named: bool = True  # a `column` can name it

    def keep(self, rows: Array | None) -> None:
        if rows is not None:
            self.rows = rows if self.rows is None else self.rows & rows


def matching(table: Table, where: Where) -> Array | None:
    chosen = None
    for column, wanted in where.items():
        codes, found = pd.factorize(table.columns[table.position(column)])
        words = [wanted] if isinstance(wanted, str) else wanted
        matches = np.isin([folded(cell) for cell in found], [folded(word) for word in words])
        if not matches.any():
            raise table.error(None, column, f"no row has {wanted!r}; {suggestion(wanted, found[:1000])}")
        chosen = matches[codes] if chosen is None else chosen & matches[codes]
    return chosen


def where_key(where: Where) -> str:
    """As a case writes it."""

    def words(wanted: str | list[str]) -> str:
        return spelt(wanted) if isinstance(wanted, str) else f"[{', '.join(map(spelt, wanted))}]"

    return f"where: {{{', '.join(f'{spelt(column)}: {words(wanted)}' for column, wanted in where.items())}}}"


def series_columns(table: Table, accounts: list[TimeColumn]) -> list[int]:
    """Those with numbers, but no times."""
    stated, timed = table.cells.stated, {at for account in accounts for at in account.positions}
    columns = range(len(table.header)) if stated.series is None else stated.series
    return [at for at in columns if at not in timed and (stated.sparse or table.has_numbers(at))]


def only_series(table: Table, accounts: list[TimeColumn]) -> int:
    found = series_columns(table, accounts)
    if len(found) == 1:
        return found[0]
    if not found:
        raise ValueError(f"{table.name}: has times, but no column of numbers")
    keys = [table.key(at) for at in found]
    listed = ", ".join(f"`column: {spelt(key)}`" for key in keys[:12]) + ", ..." * (len(keys) > 12)
    raise Unreadable(
        f"{table.name}: has {len(keys)} series; choose with `column`: {listed}", [{"column": k} for k in keys]
    )


def refuse_mixed_meters(selection: Selection) -> None:
    table = selection.table
    if (position := table.cells.stated.meter) is None:
        return
    cells = table.columns[position]
    if len(meters := pd.unique(cells if selection.rows is None else cells[selection.rows])) > 1:
        choices = [{**selection.where, table.key(position): meter} for meter in meters]
        listed = " or ".join(f"`{where_key(choice)}`" for choice in choices[:5])
        cause = f"has {len(meters):,} meters; choose with `where`: {listed}"
        remedies: list[dict[str, object]] = [{"where": choice} for choice in choices]
        raise table.error(None, selection.position, cause, *remedies)
