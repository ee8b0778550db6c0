"""One column of a dated table, over the steps of a run. Only flaws within those steps are errors."""

import re
import textwrap

import numpy as np

from ....protocols.wire import Array
from ..resampling import averaged
from .dated import Dated, length_text
from .filling import CHOICES, filled, holes, pieces
from .units import factor

SENTINELS = (-999, -9999, -99999, -999.9, -9999.9)


class Column:
    def __init__(self, dated: Dated, name: str, missing: list[float], chosen: Array | None) -> None:
        """`missing` are numbers that mark a missing value; `chosen` says which rows count, if not all."""
        self.dated, self.table, self.name = dated, dated.table, name
        self.values, self.garbled, self.mark = self.table.parse_numbers(name)
        if missing:
            self.values[np.isin(self.values, missing)] = np.nan
        times = dated.times
        self.rows, self.starts, self.ends = times.rows, times.starts, times.ends
        if chosen is not None:
            self._keep(chosen[self.rows])
            self.values[~chosen] = np.nan
            if not len(self.rows):
                raise self.table.error(None, name, "no row with a time is left by `where`")
        self.doubts: list[str] = []
        self.notes: list[str] = []

    def over(self, span: Array, fill: str | float | None, unit: str | None, to: str) -> Array:
        """One value for each step between the times `span`, converted from `unit` to the power `to`."""
        begin, end = int(span[0]), int(span[-1])
        self._check_extent(begin, end)
        self._check_skipped(begin, end, fill)
        self._drop_repeats(begin, end)
        inside = (self.ends > begin) & (self.starts < end)
        if len(bad := self.rows[inside & self.garbled[self.rows]]):
            when = self.dated.clock(self.starts[self.rows == bad[0]][0])
            raise self.table.error(bad[0], self.name, f"at {when}, {self.table.not_a_number(bad[0], self.name)}")
        self._doubt(self.values[self.rows[inside]], unit)

        has = ~np.isnan(self.values[self.rows])
        starts, ends, values = self.starts[has], self.ends[has], self.values[self.rows[has]]
        if unit:
            values = values * factor(unit, to, ends - starts)
        lows, highs = holes(starts, ends, begin, end)
        in_file = len(holes(starts, ends, self.starts[0], self.ends[-1])[0])
        if not len(lows):
            self.notes.append(f"no gaps in the run, {in_file:,} in the file" if in_file else "no gaps")
            return averaged(starts, ends, values, span)
        if fill is None:
            more = f" (the first of {len(lows):,} gaps)" if len(lows) > 1 else ""
            raise self._gap(lows[0], highs[0], f"{more}; to fill gaps, set `fill` to {CHOICES}")
        firsts, lasts = pieces(lows, highs, self.dated.step, int(self.starts[inside.argmax()]))
        if isinstance(fill, str):
            added = filled(fill, (starts + ends) / 2, values, (firsts + lasts) / 2)
            if np.isnan(added).any():
                hole = np.searchsorted(lows, firsts[np.isnan(added).argmax()], side="right") - 1
                raise self._gap(lows[hole], highs[hole], f", and `fill: {fill}` has no value to go on")
        else:
            added = np.full(len(firsts), fill * (factor(unit, to, self.dated.step) if unit else 1))
        total = length_text((highs - lows).sum())
        self.notes.append(f"gaps: {in_file:,} in the file, {len(lows):,} in the run ({total}), filled with {fill}")
        starts, ends, values = np.append(starts, firsts), np.append(ends, lasts), np.append(values, added)
        order = starts.argsort()
        return averaged(starts[order], ends[order], values[order], span)

    def where_known(self, span: Array, unit: str | None, to: str) -> Array:
        """As `over`, but a step with a flaw is NaN."""
        self._drop_repeats(0, 0)
        values = self.values[self.rows] * (factor(unit, to, self.ends - self.starts) if unit else 1)
        return averaged(self.starts, self.ends, values, span, strict=False)

    def _keep(self, which: Array) -> None:
        self.rows, self.starts, self.ends = self.rows[which], self.starts[which], self.ends[which]

    def _check_extent(self, begin: int, end: int) -> None:
        first, last, clock = self.starts[0], self.ends[-1], self.dated.clock
        if first <= begin and end <= last:
            return
        advice = "set `start` to the file's time for the first step, or run fewer steps"
        if first - begin == self.dated.step and end <= last and not self.dated.at_end:
            advice = "if its times are the ends of its rows, set `stamps: end`; else check `timezone` and `start`"
        elif max(first - begin, end - last) <= 14 * 3600 and last - first >= end - begin:
            advice = "check `timezone`, `stamps` and `start`"
        cause = f"it covers {clock(first)} to {clock(last)}, and the run needs {clock(begin)} to {clock(end)}"
        raise self.table.error(None, self.name, f"the file is too short: {cause}; {advice}{self._untimed()}")

    def _check_skipped(self, begin: int, end: int, fill: str | float | None) -> None:
        times = self.dated.times
        valued = ~np.isnan(self.values[times.skipped])
        if not valued.any():
            return
        inside = valued & (times.skipped_at > begin) & (times.skipped_at < end)
        row = times.skipped[(inside if inside.any() else valued).argmax()]
        cause = f"the clocks of {self.dated.zone} skip this row's time; if the file has no summer time, set `timezone`"
        error = self.table.error(row, self.name, f"{cause} to its offset, such as UTC or UTC+1")
        if inside.any() and fill is None:
            raise error
        self.doubts.append(str(error))

    def _drop_repeats(self, begin: int, end: int) -> None:
        unordered = self.dated.times.unordered
        if len(doubted := unordered[(unordered >= begin) & (unordered < end)]):
            cause = f"the clocks repeat {self.dated.clock(doubted[0])}, and the rows are in no order"
            self.doubts.append(f"{cause}; the one higher in the file is taken to be the earlier")
        if (np.diff(self.starts) > 0).all():
            return
        self._keep(np.lexsort((np.isnan(self.values[self.rows]), self.starts)))
        values, repeat = self.values[self.rows], np.append(False, np.diff(self.starts) == 0)
        clash = repeat & ~np.isnan(values) & (values != np.roll(values, 1))
        if (inside := clash & (self.ends > begin) & (self.starts < end)).any():
            at = int(inside.argmax())
            cause = (
                f"two rows for {self.dated.clock(self.starts[at])} differ: this, and line "
                f"{self.table.lines[self.rows[at - 1]]}. If the clocks go back then, set `timezone`; if another column "
                "tells such rows apart, set `where` or `time_column`"
            )
            raise self.table.error(self.rows[at], self.name, cause)
        self.values[self.rows[np.isin(self.starts, self.starts[clash])]] = np.nan  # nothing to fill a gap from
        self.notes.append(f"{repeat.sum():,} repeated rows left out")
        self._keep(~repeat)

    def _doubt(self, values: Array, unit: str | None) -> None:
        values = values[~np.isnan(values)]
        if len(values) and (lowest := values.min()) in SENTINELS:
            self.doubts.append(
                f"{lowest:g} is taken as a value; if it marks a missing one, set `missing: [{lowest:g}]`"
            )
        if unit and unit.endswith("h") and len(values) >= 24:
            rises = np.diff(values)
            if rises.min() >= 0 and values[0] > 1000 * rises.max() > 0:
                self.doubts.append("the values only rise, like a meter's total, but are read as the energy of each row")

    def _gap(self, low: int, high: int, ending: str) -> ValueError:
        cause = f"no value at {self.dated.clock(low)}, for {length_text(high - low)}"
        at = np.searchsorted(self.starts, low, side="right") - 1
        if self.ends[at] > low:
            cell = self.table.columns[self.table.position(self.name)][self.rows[at]].strip()
            found = f"the cell is {textwrap.shorten(cell, 40)!r}" if cell else "the cell is empty"
            return self.table.error(self.rows[at], self.name, f"{cause}: {found}{ending}")
        found = f"no row follows line {self.table.lines[self.rows[at]]} in time"
        return self.table.error(None, self.name, f"{cause}: {found}{ending}{self._untimed(self.rows[at])}")

    def _untimed(self, near: int = 0) -> str:
        """A row with a value whose time could not be read may be what is missing."""
        rows = np.flatnonzero(np.isnan(self.dated.column.stamps.wall) & ~np.isnan(self.values))
        for row in rows[np.abs(rows - near).argsort()[:20]]:
            cell = " ".join(self.table.columns[at][row] for at in self.dated.column.positions)
            if re.search(r"\d", cell):
                return f" (line {self.table.lines[row]} is left out, since {cell[:60]!r} is not a time)"
        return ""
