"""From cells to the times that they show, before any time zone is applied."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....protocols.wire import Array
from .numbers import parse_numbers
from .shapes import Shapes
from .spellings import COUNTS, MONTHS, OFFSETS, SECOND_TIME, date_order, match_stamp

HOUR, DAY = 3600, 86400
YEARS = range(1800, 2201)
MONTH_STARTS = np.arange(f"{YEARS.start}-01", f"{YEARS.stop}-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
EXCEL_1970 = 25569
ANY_YEAR = 2000  # for dates without one; it has a 29 February


@dataclass
class Stamps:
    """Seconds since 1970 as floats, so that NaN can stand for what a row does not say."""

    wall: Array  # on the file's clock
    offset: Array  # of that clock from UTC
    again: Array  # marked as the second time that the clock shows this
    length: Array | None = None  # where a row is a range
    order: str = ""  # of day, month and year, where the spelling leaves it open
    clock: Array | None = None  # as written, where some are 24:00 or later
    bare: Array | bool = False  # a date without a time of day
    yearless: bool = False


class TwoOrders(ValueError):
    """Dates can be read with the day or with the month first."""

    def __init__(self, row: int) -> None:
        self.row = row


def parse_stamps(cells: Array, form: str | None = None, first_day: int = 0) -> Stamps:
    """`first_day` is added to a spreadsheet's day numbers."""
    if form in COUNTS:
        return _counted(cells, form, first_day)
    shapes = Shapes(cells)
    starts, ends = _Parts(shapes), None
    for shape, rows in shapes:
        if "0" in shape and (found := match_stamp(shape, form)):
            starts.add(found[0], rows)
            if found[1]:
                ends = ends or _Parts(shapes)
                ends.add(found[1], rows)
    order = (date_order(form or "") if len(date_order(form or "")) == 3 else _order(starts)) if starts.marks else ""
    stamps = Stamps(starts.days(order) * DAY + starts.clock, starts.offset, starts.again, order=order)
    stamps.clock = starts.clock if (starts.clock >= DAY).any() else None
    stamps.bare, stamps.yearless = starts.bare, 2 * starts.yearless > len(cells)
    if ends:
        days = ends.days(order)
        length = np.where(np.isnan(days), until_clock(ends.clock - starts.clock), days * DAY + ends.clock - stamps.wall)
        stamps.length = length - np.nan_to_num(ends.offset - starts.offset)
    elif (ranges := _bare_ranges(starts)) is not None:
        stamps.length, stamps.offset = ranges, np.full(len(cells), np.nan)
    return stamps


def until_clock(difference: Array) -> Array:
    """The time from one reading of a clock to the next, over midnight. Up to an hour back is a clock change."""
    return np.where(difference <= -HOUR, difference + DAY, difference)


class _Parts:
    """The numbers in each row's time."""

    def __init__(self, shapes: Shapes) -> None:
        self.shapes, count = shapes, len(shapes.starts)
        self.date = np.zeros((3, count), np.int32)  # year, month and day; in the order written where `open`
        self.open, self.again, self.bare = np.zeros((3, count), bool)
        self.yearless = 0  # rows
        self.clock, self.offset = np.full((2, count), np.nan)
        self.marks: set[str] = set()  # between the numbers of open dates, followed by the shape of the last

    def add(self, found: re.Match[str], rows: Array) -> None:
        has = {name: text.lower() for name, text in found.groupdict().items() if text}
        at = slice(None) if len(rows) == len(self.clock) else rows

        def number(name: str, default: int = 0) -> Array:
            return (
                self.shapes.integers(rows, range(*found.span(name))) if name in has else np.full(1, default, np.int32)
            )

        if "first" in has:
            self.open[at] = True
            self.marks.add(has["mark"] + has.get("last", "0000"))
            date = number("first"), number("middle"), number("last", ANY_YEAR)
        else:
            month = number("month", MONTHS.get(has.get("name", ""), 1 if "year" in has else 0))
            date = number("year", ANY_YEAR), month, number("day", 1)
            if "day" in has and "month" not in has and "name" not in has:  # the day of the year
                days = pd.to_datetime(_month_start(date[0], month)[0] + date[2] - 1, unit="D")
                date = days.year.to_numpy(), days.month.to_numpy(), days.day.to_numpy()
        for position, part in enumerate(date):
            self.date[position, at] = part
        hour, minute, second = number("hour"), number("minute"), number("second")
        valid = (hour <= 25) & (minute < 60) & (second <= 60)
        if "half" in has:
            valid, hour = valid & (hour <= 12), hour % 12 + (12 if has["half"] == "p" else 0)
        self.clock[at] = np.where(valid, hour * HOUR + minute * 60 + second + (number("tenth") >= 5), np.nan)
        if "sign" in has:
            self.offset[at] = (number("east") * HOUR + number("east_minutes") * 60) * int(has["sign"] + "1")
        elif has.get("label") in OFFSETS:
            self.offset[at] = OFFSETS[has["label"]] * HOUR
        self.bare[at] = "hour" not in has
        self.yearless += len(rows) * (not has.keys() & {"year", "last"})
        self.again[at] = has.get("label") in SECOND_TIME

    def days(self, order: str) -> Array:
        """Since 1970; NaN where there is no such date."""
        year, month, day = self.date
        if self.marks and order:
            year, month, day = (
                np.where(self.open, self.date[order.index(k)], self.date[n]) for n, k in enumerate("ymd")
            )
        return day_numbers(year, month, day)


def day_numbers(year: Array, month: Array, day: Array) -> Array:
    """Since 1970; NaN where there is no such date."""
    if year.dtype.kind == "f":
        year, month, day = (
            np.nan_to_num(part, nan=-1e4).clip(-1e4, 1e4).astype(np.int32) for part in (year, month, day)
        )
    start, length = _month_start(year, month)
    return np.where((day >= 1) & (day <= length), start + day - 1, np.nan)


def _month_start(year: Array, month: Array) -> tuple[Array, Array]:
    """The first day of each month, and its length, which is 0 if there is no such month."""
    year = year + np.where(year < 69, 2000, np.where(year < 100, 1900, 0)).astype(np.int32)
    valid = (year >= YEARS.start) & (year < YEARS.stop) & (month >= 1) & (month <= 12)
    index = np.where(valid, (year - YEARS.start) * 12 + month - 1, 0)
    return MONTH_STARTS[index], np.diff(MONTH_STARTS)[index] * valid


def _order(parts: _Parts) -> str:
    """Which of day and month comes first, as far as the dates themselves prove it."""
    orders = ["dmy", "mdy"] + ["ymd"] * all(len(mark) == 3 for mark in parts.marks)
    readings = {order: parts.days(order) for order in orders}
    days = {order: np.unique(pd.unique(read[~np.isnan(read)])) for order, read in readings.items()}
    rows = {order: int((~np.isnan(read)).sum()) for order, read in readings.items()}
    most = max(rows.values())
    orders = [order for order in orders if rows[order] >= 0.98 * most]  # a mistyped date proves nothing
    runs = {order: int((np.diff(days[order]) == 1).sum()) for order in orders}
    best = max(runs.values())
    # Rows that run on through midnight show which number counts days. Daily rows might as well be monthly.
    if best and (most > 1.5 * len(days[orders[0]]) or best > 12):
        orders = [order for order in orders if runs[order] == best]
    orders = [order for order in orders if rows[order] == max(rows[other] for other in orders)]
    if all(mark[0] == "." for mark in parts.marks) and "dmy" in orders:
        return "dmy"  # no country writes the month first with dots
    if len(orders) > 1 and not any(mark[0] == "-" for mark in parts.marks):
        orders = [order for order in orders if order != "ymd"]
    for order in orders[1:]:
        if (differ := np.nan_to_num(readings[order]) != np.nan_to_num(readings[orders[0]])).any():
            raise TwoOrders(int(differ.argmax()))
    return orders[0]


def _bare_ranges(parts: _Parts) -> Array | None:
    """The lengths of rows such as "06:00-07:00", which look like offsets from UTC until those change with each row."""
    ends = -parts.offset
    known = ends[ends >= 0]
    if len(known) < 2 or (np.diff(known) != 0).mean() <= 0.5:
        return None
    lengths = until_clock(ends - parts.clock)
    return lengths if len(np.unique(lengths[ends >= 0])) <= max(len(known) / 4, 1) else None


def _counted(cells: Array, form: str, first_day: int) -> Stamps:
    counts, _, _ = parse_numbers(cells, None, lambda cell: "," if "," in cell else ".")
    if form == "excel":
        wall = ((counts.clip(-1e9, 1e9) + first_day - EXCEL_1970) * DAY).round()
    else:
        wall = np.where(counts > 1e11, counts / 1000, counts).round()
    wall[(wall < MONTH_STARTS[0] * DAY) | (wall >= MONTH_STARTS[-1] * DAY)] = np.nan
    return Stamps(wall, np.full(len(cells), 0.0 if form == "unix" else np.nan), np.zeros(len(cells), bool))


def as_index(seconds: Array) -> pd.DatetimeIndex:
    known = ~np.isnan(seconds)
    return pd.DatetimeIndex(np.where(known, np.where(known, seconds, 0).astype(np.int64), pd.NaT.value).view("M8[s]"))


def localized(wall: Array, zone: object, second: Array | bool = False, skipped: str = "NaT") -> Array:
    """UTC for readings of a zone's clock; NaN where it skips them. `second` picks among readings that it repeats."""
    summer = ~np.broadcast_to(second, wall.shape)
    times = as_index(wall).tz_localize(zone, ambiguous=summer, nonexistent=skipped)
    return np.where(times.isna(), np.nan, times.as_unit("s").asi8)
