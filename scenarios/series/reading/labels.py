"""What a table says about a column, besides its name."""

import re

import numpy as np

from .register import NAMED
from .selection import Selection
from .units import labelled_unit

UNIT_COLUMNS = (
    "unit",
    "units",
    "uom",
    "einheit",
    "eenheid",
    "unité",
    "unite",
    "unidad",
    "unità",
    "enhet",
    "unit of measure",
)


def label(chosen: Selection) -> str:
    """A column's name, with the unit that a row of units, a column of units or a comment gives it."""
    table, position = chosen.table, chosen.position
    name, below, above = table.header[position], table.columns[position][0].strip(), table.cells.above
    if labelled_unit(name):
        return name
    comment = above and name and re.search(rf"(?<!\w){re.escape(name)} in ([^\s,]+)", above)
    unit = comment[1] if comment else "" if re.search(r"\d", below) else below
    units = [at for at, own in enumerate(table.header) if own.lower() in UNIT_COLUMNS]
    if not unit and units and (table.cells.format == "JSON" or position + 1 in units or position - 1 in units):
        at = position + 1 if position + 1 in units else min(units, key=lambda at: abs(at - position))
        unit = table.columns[at][0 if chosen.rows is None else chosen.rows.argmax()].strip()
    if not unit and len(table.header) <= 3:  # a table of one series may have its unit in a cell of the title
        cells = {cell.strip(' "') for cell in re.split(r"[\n\t;,]", above[:5000])}
        unit = stated.pop() if len(stated := {cell for cell in cells if re.fullmatch("[kM]?Wh?", cell)}) == 1 else ""
    return f"{name} ({unit})" if unit else name


def follows_register(chosen: Selection, values: np.ndarray, rows: np.ndarray) -> str | None:
    """The name of a register whose rise up to each row's time is that row's value."""
    table, rows = chosen.table, rows[:500]
    for at in [at for at, name in enumerate(table.header) if at != chosen.position and NAMED.search(name)][:6]:
        try:
            rises, own = np.diff(table.parse_numbers(at)[0][rows]), values[rows]
        except ValueError:
            continue
        up_to, after = (np.isclose(rises, side, 0.01) & (side != 0) for side in (own[1:], own[:-1]))
        if up_to.sum() > max(0.8 * np.count_nonzero(np.nan_to_num(own)) - 1, 1.5 * after.sum(), 3):
            return table.header[at]
    return None
