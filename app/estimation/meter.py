"""Meter totals and the incentives that were offered, from a file or a DataFrame, on evenly spaced steps."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...protocols.errors import InputError
from ...protocols.wire import Array
from ...scenarios.series.reading import read_table
from ...scenarios.series.reading.zones import named_zone

OFFER = re.compile(r"offer[_ ]?(\d+\.?\d*) ?h", re.IGNORECASE)
SPARSEST = 100  # steps for each row


@dataclass(frozen=True)
class Meter:
    """Arrays have a row a step. A missing reading is NaN, and a missing offer 0."""

    times: pd.DatetimeIndex
    load: Array
    baseline: Array | None  # the load as it would have been with no incentive
    offers: Array  # a column for each delay that was ever offered
    delays: Array  # in hours
    lags: Array  # in steps


def read_meter(source: pd.DataFrame | str | Path, timezone: str | None, **reading: Any) -> Meter:
    name = "the meter table" if isinstance(source, pd.DataFrame) else str(source)
    try:
        zone = named_zone(timezone) if timezone else None
        table = source if isinstance(source, pd.DataFrame) else _from_file(source, zone or "UTC", reading)
    except ValueError as error:
        raise InputError(str(error)) from None
    try:
        return _on_steps(table, zone)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}: {error}") from None


def _from_file(path: str | Path, zone: object, reading: dict[str, Any]) -> pd.DataFrame:
    table = read_table(path, ["time", "load", "baseline"], **reading)
    wanted = ["load", *(["baseline"] if table.find("baseline") else [])]
    wanted += [name for name in table.header if name.lower().startswith("offer")]
    return pd.DataFrame({name: table.numbers(name, blank=np.nan) for name in wanted}, table.times("time", zone))


def _on_steps(table: pd.DataFrame, zone: str | None) -> Meter:
    table = table.set_index("time") if "time" in table else table
    if not isinstance(table.index, pd.DatetimeIndex) or table.index.hasnans:
        raise ValueError("needs a time for every row, as its index or in a column `time`")
    delays = {name: _delay(str(name)) for name in table if str(name).lower().startswith("offer")}
    if "load" not in table or not delays:
        raise ValueError("needs a column `load`, and the incentive for each delay in columns such as `offer_4h`")
    if len(set(delays.values())) < len(delays):
        raise ValueError("two columns hold offers for the same delay")
    if len(table) < 2:
        raise ValueError("needs more than one row")
    table = table[["load", *(["baseline"] if "baseline" in table else []), *delays]].astype(float)
    if zone:
        table = table.tz_convert(zone) if table.index.tz else table.tz_localize(zone, ambiguous="infer")
    table = table.sort_index()
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise ValueError(f"{twice} is there twice; if the clocks went back then, give the time zone")
    for name in table:
        if (bad := np.isinf(table[name]) | ((table[name] < 0) & (name in delays))).any():
            raise ValueError(f"column {name!r} cannot be {table[name][bad].iloc[0]:g}, at {bad.idxmax()}")

    step = table.index.to_series().diff().mode()[0]
    places = np.asarray((table.index - table.index[0]) / step)
    if (off := np.abs(places - places.round()) > 1e-6).any():
        raise ValueError(f"{table.index[off.argmax()]} is off the steps of {step / pd.Timedelta('1min'):g} min")
    if places[-1] > SPARSEST * len(table):
        raise ValueError(f"{len(table)} rows are too few for a span from {table.index[0]} to {table.index[-1]}")
    table = table.reindex(pd.date_range(table.index[0], periods=round(places[-1]) + 1, freq=step))
    hours = step / pd.Timedelta("1h")
    for name, delay in delays.items():
        if abs(delay / hours - round(delay / hours)) > 1e-3 * delay / hours:
            raise ValueError(f"column {name!r}: {delay:g} h is not a whole number of the rows' {hours:g} h steps")
    used = [name for name in delays if (table[name] > 0).any()]
    return Meter(
        times=table.index,
        load=table["load"].to_numpy(),
        baseline=table["baseline"].to_numpy() if "baseline" in table else None,
        offers=table[used].fillna(0).to_numpy(float),
        delays=np.array([delays[name] for name in used]),
        lags=np.array([round(delays[name] / hours) for name in used], int),
    )


def _delay(column: str) -> float:
    if not (found := OFFER.fullmatch(column.strip())) or not float(found[1]):
        raise ValueError(f"column {column!r} names no delay; write it like offer_4h or offer_0.5h")
    return float(found[1])
