"""A table with its rows placed in time, and what was assumed to place them."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ....protocols.wire import Array
from .agreement import agreed, names_an_end
from .stamps import DAY, HOUR, localized
from .table import Table
from .time_columns import find_times
from .timeline import timeline
from .zones import fixed

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def length_text(seconds: float) -> str:
    size, name = next(
        (size, name) for size, name in ((DAY, "d"), (HOUR, "h"), (60, "min"), (1, "s")) if seconds % size == 0
    )
    return f"{seconds / size:,.0f} {name}"


class Dated:
    def __init__(
        self,
        table: Table,
        columns: Sequence[str],
        form: str | None,
        zone: str | None,
        stamps: str | None,
        edges: pd.DatetimeIndex,
    ) -> None:
        """`zone` and `stamps` are None where the series does not set them."""
        self.table = table
        self.doubts: list[str] = []
        found = find_times(table, columns, form)
        try:
            self.column, shown = agreed(found, zone)
        except ValueError as error:
            raise ValueError(f"{table.name}: {error}") from None
        read = self.column.stamps
        self.offsets = not np.isnan(read.offset[~np.isnan(read.wall)]).any()
        self.given, stated = zone, self.column.zone
        self.zone = zone or stated or str(edges.tz)  # of `start`, and of the times in messages
        self.at_end = read.length is None and self._at_end(stamps)
        step = int((edges[1] - edges[0]).total_seconds())
        self.times = timeline(self.column, stated if shown and stated else self.zone, self.at_end, step)
        if not len(self.times.rows):
            raise ValueError(f"{table.name}: the clocks of {self.zone} skip all its times; set `timezone`")
        self.step = int(np.median(self.times.ends - self.times.starts)) or 1
        if zone and stated and not (shown or self.offsets):
            some = read.wall[self.times.rows[:: len(self.times.rows) // 50 + 1]]
            if np.nan_to_num(localized(some, zone) - localized(some, stated)).any():
                self.doubts.append(f"the file says that its times are in {stated}, but `timezone` reads them in {zone}")

    def _at_end(self, stamps: str | None) -> bool:
        numbered = self.column.numbered
        if stamps is None and numbered is not None and np.nanmin(numbered) > 0 and np.nanmax(numbered) >= DAY:
            return True  # hours 1 to 24: whether counted or named by their ends, hour 1 starts at midnight
        if stamps is None and names_an_end(self.column.name):
            self.doubts.append(
                f"{self.column.name!r} is read as the start of each row; if it is the end, set `stamps: end`"
            )
        return stamps == "end"

    def zone_at(self, wall: float | None = None, instant: float | None = None) -> str:
        """The file's clock. Where rows carry offsets, that is the offset of the nearest."""
        if self.given or not self.offsets:
            return self.zone
        stamps = self.column.stamps
        apart = stamps.wall - wall if wall is not None else stamps.wall - stamps.offset - instant
        return fixed(stamps.offset[np.nanargmin(np.abs(apart))])

    def clock(self, at: float) -> str:
        time = pd.Timestamp(int(at), unit="s", tz=self.zone_at(instant=at))
        return f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(":00")

    @cached_property
    def sampled_at(self) -> int:
        """For hourly samples, such as a satellite's at minute 11, the seconds past the hour that they stand for."""
        stamps, rows = self.column.stamps, self.times.rows
        if (
            self.step != HOUR
            or stamps.length is not None
            or self.times.starts[0] % 900 == 0 == stamps.wall[rows[0]] % HOUR
        ):
            return 0
        past: Array = stamps.wall[rows] % HOUR
        packed = re.match(r"\s*\d{8}:", self.table.columns[self.column.positions[0]][rows[0]])
        return (
            int(past[0]) if (past == past[0]).all() and 60 <= past[0] < HOUR - 60 and (past[0] % 900 or packed) else 0
        )

    @cached_property
    def note(self) -> str:
        times, column = self.times, self.column
        if self.offsets:
            zone = "with their own offsets from UTC"
        else:
            zone = (
                f"in {self.zone} ({'as set' if self.given else 'as the file says' if column.zone else 'as the case'})"
            )
        lengths = times.ends - times.starts
        step = " to ".join(dict.fromkeys(map(length_text, (lengths.min(), lengths.max()))))
        kind = "ranges" if column.stamps.length is not None else "ends" if self.at_end else "starts"
        parts = [f"{kind} from {column.name!r}", ORDERS.get(column.stamps.order), zone]
        parts.append("00:00 dated with the day that ends" if times.late_midnights else None)
        span = f"{len(times.rows):,} rows of {step}, {self.clock(times.starts[0])} to {self.clock(times.ends[-1])}"
        return f"{', '.join(filter(None, parts))}; {span}"
