"""Tables with a day in each row and its intervals across, or the reverse, turned into a row for each interval."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .....protocols.errors import suggestion
from .....protocols.wire import Array
from ....documents.text import folded
from ..cells import Cells, OddDay, Spans, Unreadable
from ..clock_changes import skips, zone_advice, zone_changing_on
from ..shapes import shape_of
from ..spellings import match_stamp
from ..stamps import DAY, HOUR, as_index, localized
from ..table import Table
from ..time_columns import NoTimes, TimeColumn, find_times, title_date
from .intervals import Intervals, intervals, is_clock

IBERIAN = re.compile(r"\W*OM(IE|EL)\b")  # the market's files are dated day first, and count Spain's hours


@dataclass
class Matrix:
    table: Table
    intervals: Intervals
    days: TimeColumn
    labels: list[int]  # the other columns, which may tell the rows of one day apart

    def labelled(self, name: str, chosen: Array) -> Array:
        """The `chosen` rows that have a label. If the rows are one series, any name but an interval's will do."""
        table = self.table
        for position in self.labels:
            if (fits := np.array([folded(cell) == folded(name) for cell in table.columns[position]], bool)).any():
                return chosen & fits
        days = self.days.stamps.wall[chosen & ~np.isnan(self.days.stamps.wall)]
        several = len(np.unique(days)) < len(days)
        if name.strip().isdecimal() or (table.find(name) and table.position(name) not in self.labels):
            remedy = "set `column` to a row's label" if several and self.labels else "leave `column` out"
            raise Unreadable(f"{table.name}: has a day in each row, and {name!r} is only a part of it; {remedy}")
        if self.labels and (several or not self.days.positions):
            names = dict.fromkeys(
                cell.strip() for at in self.labels for cell in table.columns[at][:1000] if cell.strip()
            )
            raise Unreadable(f"{table.name}: no row is labelled {name!r}; {suggestion(name, names)}")
        return chosen

    def has_daily(self, name: str) -> bool:
        """Whether a column beside the intervals has this name and holds numbers, such as each day's total."""
        position = self.table.position(name) if self.table.find(name) else None
        return bool(self.days.positions) and position in self.labels and self.table.has_numbers(position or 0)

    def row_names(self) -> list[str]:
        """In a table of one day, the label of each row."""
        if self.days.positions or not self.labels:
            return []
        cells = self.table.columns[self.labels[0]][~np.isnan(self.days.stamps.wall)]
        return list(dict.fromkeys(cell.strip() for cell in cells if cell.strip()))

    def unfolded(self, chosen: Array, zone: str, stamps: str | None, name: str) -> Table:
        """The values in the first column, then the labels."""
        table, slots = self.table, self.intervals
        rows = np.flatnonzero(chosen & ~np.isnan(self.days.stamps.wall))
        if not len(rows):
            raise Unreadable(f"{table.name}: no row with a date is left by `where` and `block`")
        midnights, starts = self.days.stamps.wall[rows] // DAY * DAY, slots.starts(stamps)
        usual = ~slots.again & (starts < starts[0] + DAY)
        lengths = np.diff(
            [localized(midnights + starts[0] + d, zone, False, "shift_forward") for d in (0, DAY)], axis=0
        )[0]
        changing = np.flatnonzero(np.abs(lengths - DAY) == HOUR)
        # The long day's row may run on past the header.
        beyond = [at for at in range(slots.positions[-1] + 1, len(table.header)) if not table.header[at]][:12]
        steady = np.delete(np.arange(len(rows)), changing)
        some = rows[steady[:400]]  # a column that most days fill is a total
        beyond = [at for at in beyond if 2 * sum(map(_has_value, table.columns[at][some])) <= len(some)]
        cells = np.column_stack([table.columns[at][rows] for at in (*slots.positions, *beyond)])
        wall = np.full(cells.shape, np.nan)
        wall[:, np.flatnonzero(usual)] = midnights[:, None] + starts[usual]
        again = np.zeros(cells.shape, bool)
        for day in changing:
            self._place(cells[day], wall[day], again[day], midnights[day], starts, zone, lengths[day] > DAY)
        odd = self._odd(cells, steady, midnights, usual, zone)
        row, slot = np.nonzero(~np.isnan(wall))
        spans = Spans(
            wall[row, slot], np.full(len(row), float(slots.length)), False, again[row, slot], self.days.stamps.yearless
        )
        stated = replace(table.cells.stated, spans=spans, zone=self.days.zone, series=[0], odd_days=odd, blocks=True)
        long = replace(
            table.cells,
            header=[name, *(table.key(at) for at in self.labels)],
            columns=[cells[row, slot], *(table.columns[at][rows[row]] for at in self.labels)],
            lines=table.lines[rows[row]],
            stated=stated,
        )
        return Table(table.name, long, table.decimal)

    def _place(
        self, cells: Array, wall: Array, again: Array, midnight: float, starts: Array, zone: str, long: bool
    ) -> None:
        """Sets the times of a day of 23 or 25 hours. Its values keep to their labels, or follow on from midnight."""
        slots, filled = self.intervals, np.array([_has_value(cell) for cell in cells])
        hour, usual = HOUR // slots.length, np.flatnonzero(~np.isnan(wall))
        count = DAY // slots.length + (hour if long else -hour)
        marked = np.flatnonzero(slots.again)
        if long and len(marked) and marked[0] > usual[-1]:  # the repeated hour has its columns at the end
            wall[marked], again[marked] = midnight + starts[marked], True
            return
        if long:
            used = np.arange(min(count, len(cells)))
            if not (filled[marked].any() if len(marked) else filled[usual[-1] + 1 :].any()):
                return
        else:
            skipped, blank = skips(zone, wall[usual]), np.flatnonzero(~filled[usual])
            zero = np.array([not re.search("[1-9]", cell) for cell in cells[usual]])
            near = (
                skipped.any() and len(blank) == hour == np.ptp(blank) + 1 and abs(blank[0] - skipped.argmax()) <= hour
            )
            padded = len(slots.times) > len(usual) and zero[count:].all() and not zero[skipped].all()
            if near:
                used = np.delete(usual, blank)
            elif len(usual) == count or padded or (not filled[usual[count:]].any() and filled[usual[skipped]].any()):
                used = usual[:count]
            else:
                return
        first = localized(np.array([midnight + starts[0]]), zone, False, "shift_forward")[0]
        instants = first + slots.length * np.arange(len(used))
        wall[:] = np.nan
        wall[used] = as_index(instants).tz_localize("UTC").tz_convert(zone).tz_localize(None).as_unit("s").asi8
        again[used] = localized(wall[used], zone) != instants

    def _odd(self, cells: Array, days: Array, midnights: Array, usual: Array, zone: str) -> list[OddDay]:
        """Those of some days of 24 hours that the file gives 23 or 25."""
        hour, spare = HOUR // self.intervals.length, np.delete(np.arange(cells.shape[1]), np.flatnonzero(usual))
        found: list[OddDay] = []
        for day in days:
            long = any(re.search("[1-9]", cell) for cell in cells[day, spare])
            absent = DAY // self.intervals.length - usual.sum() + (cells[day, np.flatnonzero(usual)] == "").sum()
            other = zone_changing_on(midnights[day], not long) if long or absent == hour else None
            if (long or other) and len(found) < 20:
                cause = f"the file gives this day {25 if long else 23} hours, and {zone} does not"
                advice = zone_advice(other) if other else "correct that row"
                found.append(OddDay(float(midnights[day]), f"{cause}; {advice}", other))
        return found


def _has_value(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


def refuse_part_of_a_day(table: Table, position: int, days: TimeColumn) -> None:
    """A column of a matrix that could not be unfolded must not pass for daily values."""
    if (
        is_clock(table.header[position])
        and sum(map(is_clock, table.header[:2000])) >= 12
        and not np.nansum(days.stamps.wall % DAY)
    ):
        cause = "is only a part of each day; such a table is read if its columns cover the whole day, in order"
        raise table.error(None, position, cause)


def as_matrix(table: Table, named: Sequence[str], form: str | None) -> Matrix | None:
    if table.cells.stated.spans is not None or not len(table):
        return None
    if (slots := intervals(table.header)) is None:
        if (turned := _transposed(table)) is None or (slots := intervals(turned.header)) is None:
            return None
        table = turned
    others = [at for at in range(len(table.header)) if at not in set(slots.positions.tolist())]
    others = [at for at in others if table.header[at] or at < slots.positions[0]]
    try:
        accounts = find_times(table, named, form, others) if others else []
    except NoTimes:
        accounts = []
    if accounts:
        days = next(
            (each for each in accounts if np.ptp(each.stamps.wall[~np.isnan(each.stamps.wall)] % DAY) == 0), None
        )
    else:
        days = _from_title(table, slots, form)
    if days is None:
        return None
    timed = {at for each in accounts for at in each.positions}
    before = [at for at in others if at < slots.positions[0] or at > slots.positions[-1]]
    return Matrix(table, slots, days, [at for at in before if at not in timed])


def _from_title(table: Table, slots: Intervals, form: str | None) -> TimeColumn | None:
    if (date := title_date(table)) is None:
        raise Unreadable(f"{table.name}: has the hours across, but no date in a column or in its title; add one")
    iberian = IBERIAN.match(table.cells.above)
    filled = np.any([[_has_value(cell) for cell in table.columns[at]] for at in slots.positions[:24]], axis=0)
    dates = np.where(filled, date, "").astype(object)
    stamps = table.parse_stamps(dates, "title", form or ("%d/%m/%Y" if iberian else None))
    return TimeColumn((), "the title", stamps, "Europe/Madrid" if iberian else None)


def _transposed(table: Table) -> Table | None:
    """A table with a column for each day, and a row for each interval."""
    if not 23 <= len(table) <= 320:
        return None
    dates = [at for at, name in enumerate(table.header) if not name.isdigit() and match_stamp(shape_of(name))]
    if not dates or dates[0] == 0:
        return None
    header = ["day", *(" ".join(cell.split()) for cell in table.columns[dates[0] - 1])]
    grid = np.array([[table.header[at], *table.columns[at]] for at in dates], object)
    cells: Cells = replace(
        table.cells, header=header, columns=list(grid.T), lines=np.array(dates) + 1, counted="column"
    )
    return Table(table.name, cells, table.decimal)
