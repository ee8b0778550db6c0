"""The four forms of a series, and their values over a run."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..agents.fields import Strict
from ..protocols.wire import Array
from .clock import Moment, Zone, seconds
from .resampling import Gap, averaged
from .source import Misplaced, Source

FORMS = ("values", "daily", "of", "file")
QUARTER_HOUR = 900  # every zone's offset is a multiple of it


class Series(Strict):
    """One of `values`, `daily`, `of` or `file`; then times `scale`, plus `offset`."""

    values: list[float] | None = None
    daily: Annotated[list[float], Field(min_length=24, max_length=24)] | None = None
    of: str | None = None
    file: Path | None = None
    column: str | None = None
    unit: Literal["W", "kW", "MW", "kWh", "MWh"] | None = None
    stamps: Literal["start", "end"] = "start"
    timezone: Zone | None = None
    start: Moment | None = None
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_arrays(cls, given: Any) -> Any:
        if isinstance(given, pd.Series | np.ndarray | list):
            given = {"values": given}
        if isinstance(given, dict) and isinstance(given.get("values"), pd.Series | np.ndarray):
            return given | {"values": given["values"].tolist()}
        return given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [form for form in FORMS if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ValueError(f"needs exactly one of values, daily, of and file; it has {' and '.join(forms) or 'none'}")
        if self.file is not None and self.column is None:
            raise ValueError("needs `column`, to say which column of the file to read")
        for key in self.model_dump(exclude_defaults=True, exclude={*FORMS, "scale", "offset"}):
            if self.file is None:
                raise Misplaced([key], "applies only to a series read from a file")
        return self


def on_steps(series: pd.Series, edges: pd.DatetimeIndex) -> Array:
    """A pandas series whose index gives the start of each row, on the case's clock unless it has a zone."""
    index = series.index if series.index.tz is not None else series.index.tz_localize(edges.tz, ambiguous="infer")
    order = index.argsort()
    starts = seconds(index)[order]
    if index.has_duplicates:
        raise ValueError(f"its index has {index[index.duplicated()][0]} twice")
    gaps = np.diff(starts if len(starts) > 1 else seconds(edges))
    try:
        return averaged(starts, starts + gaps.min(), series.to_numpy(float)[order], seconds(edges))
    except Gap as gap:
        raise ValueError(f"has no value at {pd.Timestamp(gap.at, unit='s', tz=edges.tz)}") from None


class Resolver:
    """Works out series on demand, each once."""

    def __init__(
        self, series: Mapping[str, Series], edges: pd.DatetimeIndex, unit: str, source: Source, warn: Any = None
    ) -> None:
        self.series, self.edges, self.unit, self.source = series, edges, unit, source
        self.values: dict[str, Array] = {}
        self.notes: dict[str, str] = {}  # how each was read

    def resolve(self, names: Iterable[str]) -> dict[str, Array]:
        return {name: self[name] for name in names}

    def __getitem__(self, name: str) -> Array:
        chain = [name]
        while chain[-1] not in self.values and (parent := self.series[chain[-1]].of) is not None:
            chain.append(parent)
        for link in reversed(chain):
            if link not in self.values:
                series = self.series[link]
                try:
                    raw, self.notes[link] = self._raw(series)
                except ValueError as error:
                    raise self.source.error(["series", link], str(error)) from None
                self.values[link] = raw * series.scale + series.offset
        return self.values[name]

    def _raw(self, series: Series) -> tuple[Array, str]:
        steps = len(self.edges) - 1
        if series.values is not None:
            if len(series.values) < steps:
                raise ValueError(f"is too short: it has {len(series.values)} values for {steps} steps")
            return np.array(series.values[:steps]), "listed in the case"
        if series.daily is not None:
            edges = seconds(self.edges)
            starts = np.arange(edges[0] - edges[0] % QUARTER_HOUR, edges[-1], QUARTER_HOUR)
            hour = pd.to_datetime(starts, unit="s", utc=True).tz_convert(self.edges.tz).hour
            values = averaged(starts, starts + QUARTER_HOUR, np.array(series.daily)[hour], edges)
            return values, f"by hour of day in {self.edges.tz}"
        if series.of is not None:
            return self.values[series.of], f"from {series.of}"
        from .series_file import read_series

        return read_series(series, self.source.folder, self.edges, self.unit)
