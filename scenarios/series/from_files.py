"""Series from the columns of files, each file parsed once however many series name it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...protocols.errors import suggestion
from ...protocols.wire import Array
from ..documents.text import folded
from .clock import instant, seconds
from .forms import Series
from .reading.column import Column
from .reading.dated import Dated
from .reading.spellings import as_directives
from .reading.table import Table, read_cells
from .reading.units import mix_up


@dataclass
class Reading:
    values: Array  # one a step
    note: str  # how they were read
    doubts: list[str] = field(default_factory=list)


class SeriesFiles:
    def __init__(self, series: Iterable[Series], folder: Path, edges: pd.DatetimeIndex, unit: str) -> None:
        self.folder, self.edges, self.unit, self.span = folder, edges, unit, seconds(edges)
        self.unread = Counter(each.file for each in series)
        self.parsed: dict[Path | None, dict[Any, Any]] = {}

    def read(self, series: Series, scaled: bool) -> Reading:
        """`scaled`: the case multiplies the values by something, which may be a conversion. Raises `ValueError`."""
        dated, name = self._dated(series), str(series.column)
        self.unread[series.file] -= 1
        if self.unread[series.file] <= 0:
            del self.parsed[series.file]  # as text, a long file takes a hundred times the memory of its series
        table, span = dated.table, self.span + self._shift(series, dated)
        column = Column(dated, name, series.missing, _chosen(table, series.where))
        notes = [dated.note, f"the run uses {dated.clock(span[0])} to {dated.clock(span[-1])}"]
        if dated.sampled_at and (span[0] - dated.times.starts[0]) % 3600:
            span = span + dated.sampled_at
            notes.append(f"a row at minute {dated.sampled_at // 60} stands for its clock hour")
        values = column.over(span, series.fill, series.unit, self.unit)
        cells = table.cells
        form = [
            f"sheet {cells.sheet!r}" if cells.sheet else "",
            f"read as {cells.encoding}" if cells.encoding not in ("", "utf-8") else "",
            "decimal comma" if column.mark == "," else "",
            f"{series.unit} to {self.unit}" if series.unit else "",
        ]
        what = ", ".join(filter(None, [table.name, f"column {table.header[table.position(name)]!r}", *form]))
        doubts = [
            *dated.doubts,
            *column.doubts,
            mix_up(_label(table, name), series.unit, scaled, self.unit, dated.step),
        ]
        return Reading(values, "; ".join([what, *notes, *column.notes]), list(filter(None, doubts)))

    def earlier(self, series: Series, edges: pd.DatetimeIndex) -> Array:
        """The values of some steps before the run, with NaN where the file has none."""
        dated = self._dated(series)
        span = seconds(edges) + self._shift(series, dated)
        if (span[-1] - dated.times.starts[0]) % 3600:
            span = span + dated.sampled_at
        column = Column(dated, str(series.column), series.missing, _chosen(dated.table, series.where))
        return column.where_known(span, series.unit, self.unit)

    def _shift(self, series: Series, dated: Dated) -> int:
        """From the run's time to the file's."""
        if series.start is None:
            return 0
        zone = dated.zone_at(wall=pd.Timestamp(series.start).tz_localize(None).timestamp())
        try:
            return int(instant(series.start, zone).timestamp()) - int(self.span[0])
        except ValueError as error:
            raise ValueError(f"`start`: {error}") from None

    def _dated(self, series: Series) -> Dated:
        parsed, name = self.parsed.setdefault(series.file, {}), str(series.column)
        named = [series.time_column] if isinstance(series.time_column, str) else series.time_column or []
        layout = series.separator, series.encoding, series.sheet
        table = parsed.get((*layout, series.decimal))
        if table is None or not table.find(name):
            cells = read_cells(str(series.file), [name, *named], self.folder, *layout)
            table = parsed[*layout, series.decimal] = Table(str(series.file), cells, series.decimal)
        table.position(name)
        if len(named) == 1 and not table.find(named[0]):  # such as "date, hour"
            parts = [part for part in re.split(r"\s*[,+;]\s*|\s+", named[0]) if part]
            named = parts if parts and all(map(table.find, parts)) else named
        form = as_directives(series.time_format) if series.time_format else None
        stamps = series.stamps if "stamps" in series.model_fields_set else None
        key = table, tuple(named), form, series.timezone, stamps
        if key not in parsed:
            parsed[key] = Dated(*key, self.edges)
        return parsed[key]


def _chosen(table: Table, where: dict[str, str | list[str]]) -> Array | None:
    chosen = None
    for column, wanted in where.items():
        codes, found = pd.factorize(table.columns[table.position(column)])
        words = [wanted] if isinstance(wanted, str) else wanted
        matches = np.isin([folded(cell) for cell in found], [folded(word) for word in words])
        if not matches.any():
            raise table.error(None, column, f"no row has {wanted!r}; {suggestion(wanted, found[:1000])}")
        chosen = matches[codes] if chosen is None else chosen & matches[codes]
    return chosen


def _label(table: Table, name: str) -> str:
    """A column's name, with what a row of units or a comment says about it."""
    position = table.position(name)
    name, below = table.header[position], table.columns[position][0].strip()
    above = table.cells.above and re.search(rf"(?<!\w){re.escape(name)} in ([^\s,]+)", table.cells.above)
    unit = above[1] if above else "" if re.search(r"\d", below) else below
    return f"{name} ({unit})" if unit else name
