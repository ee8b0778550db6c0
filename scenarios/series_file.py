"""A series from a column of a CSV file."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..protocols.errors import suggestion
from ..protocols.wire import Array
from .clock import instant, seconds
from .resampling import Gap, averaged
from .series import Series

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6}
FORMATS = ("ISO8601", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H:%M", "%m/%d/%y %H:%M")


def read_series(series: Series, folder: Path, edges: pd.DatetimeIndex, unit: str) -> tuple[Array, str]:
    """One value a step, and a note on how the file was read."""
    try:
        return _read(series, folder / str(series.file), edges, unit)
    except (OSError, ValueError) as error:
        raise ValueError(f"{series.file}, column {series.column!r}: {getattr(error, 'strerror', error)}") from None


def _read(series: Series, path: Path, edges: pd.DatetimeIndex, unit: str) -> tuple[Array, str]:
    table = pd.read_csv(path, comment="#", dtype=str, encoding="utf-8-sig")
    if series.column not in table:
        raise ValueError(f"no such column; {suggestion(series.column, table.columns)}")
    times = _times(table.iloc[:, 0].str.split(" - ").str[0])
    zone = series.timezone or str(edges.tz)
    if series.stamps == "end":
        # Some meters date the midnight that ends a day with that day.
        late = (times == times.normalize()) & (times.normalize() == np.roll(times.normalize(), 1))
        times = times + pd.to_timedelta(late.astype(int), unit="D")
    length = int(pd.Series(np.diff(np.unique(seconds(times)))).mode()[0]) if len(times) > 1 else 3600
    if series.stamps == "end":
        times = times - pd.Timedelta(seconds=length)
    if times.tz is None:
        times = times.tz_localize(zone, ambiguous=~times.duplicated(), nonexistent="NaT")
    values = pd.to_numeric(table[series.column], errors="coerce").to_numpy(float)[times.notna()]
    starts = seconds(times.dropna())
    order = starts.argsort(kind="stable")
    starts, values = starts[order], values[order]
    span = seconds(edges)
    if series.start is not None:
        span = span - span[0] + int(instant(series.start, zone).timestamp())

    def clock(at: int) -> str:
        return f"{pd.Timestamp(at, unit='s', tz=zone):%Y-%m-%d %H:%M}"

    if span[0] < starts[0] or span[-1] > starts[-1] + length:
        raise ValueError(
            f"the file is too short: it covers {clock(starts[0])} to {clock(starts[-1] + length)}, "
            f"and the run needs {clock(span[0])} to {clock(span[-1])}"
        )
    twice = starts[1:][(np.diff(starts) == 0) & (starts[1:] >= span[0]) & (starts[1:] < span[-1])]
    if len(twice):
        raise ValueError(f"two rows for {clock(twice[0])}")
    try:
        values = averaged(starts, starts + length, values, span)
    except Gap as gap:
        raise ValueError(f"no value at {clock(gap.at)}") from None
    if series.unit:
        values = (
            values * WATTS[series.unit.removesuffix("h")] / WATTS[unit] * (3600 / length if "h" in series.unit else 1)
        )
    return values, f"{series.file}, rows of {length / 60:g} min in {zone}, from {clock(span[0])}"


def _times(text: pd.Series) -> pd.DatetimeIndex:
    readings = []
    for form in FORMATS:
        try:
            readings.append(
                pd.DatetimeIndex(
                    pd.to_datetime(text, format=form, utc=bool(text.str.contains(r"Z$|[+-]\d\d:\d\d$").any()))
                )
            )
        except ValueError:
            continue
    if not readings:
        raise ValueError(f"cannot read {text.iloc[0]!r} and the rows below it as times")
    if any(not reading.equals(readings[0]) for reading in readings):
        raise ValueError(f"cannot tell the day from the month in {text.iloc[0]!r}; write times as 2025-01-31 06:00")
    return readings[0]
