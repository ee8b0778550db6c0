"""The values of a case's series on the steps of a run."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ...protocols.wire import Array
from ..documents.source import Source
from .clock import seconds
from .forms import Series
from .from_files import Reading, SeriesFiles
from .resampling import averaged

QUARTER_HOUR = 900  # every zone's offset is a multiple of it


class Resolver:
    """Works out series on demand, each once."""

    def __init__(
        self,
        series: Mapping[str, Series],
        edges: pd.DatetimeIndex,
        unit: str,
        source: Source,
        warn: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.series, self.edges, self.unit, self.source, self.warn = series, edges, unit, source, warn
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
                    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is refused where it is used
                        reading = self._read(link, series)
                        self.values[link] = reading.values * series.scale + series.offset
                except ValueError as error:
                    raise self.source.error(["series", link], str(error)) from None
                self.notes[link] = reading.note
                for doubt in reading.doubts:
                    self.warn(f"series.{link}: {doubt}")
        return self.values[name]

    @cached_property
    def _files(self) -> SeriesFiles:
        return SeriesFiles(self.series.values(), self.source.folder, self.edges, self.unit)

    @cached_property
    def _scaled(self) -> set[str]:
        """The series that are multiplied by something, themselves or in a copy."""
        scaled: set[str] = set()
        for name, series in self.series.items():
            link = name if series.scale != 1 else None
            while link is not None and link not in scaled:
                scaled.add(link)
                link = self.series[link].of if link in self.series else None
        return scaled

    @cached_property
    def _quarter_hours(self) -> tuple[Array, Array]:
        """The start of each quarter of an hour that the run touches, and its hour on the local clock."""
        edges = seconds(self.edges)
        starts = np.arange(edges[0] - edges[0] % QUARTER_HOUR, edges[-1], QUARTER_HOUR)
        return starts, pd.to_datetime(starts, unit="s", utc=True).tz_convert(self.edges.tz).hour.to_numpy()

    def _read(self, name: str, series: Series) -> Reading:
        steps = len(self.edges) - 1
        if series.values is not None:
            if (count := len(series.values)) < steps:
                raise ValueError(f"is too short: it has {count} values for {steps} steps")
            note = "listed in the case" if count == steps else f"the first {steps} of {count} values listed in the case"
            return Reading(np.array(series.values[:steps]), note)
        if series.daily is not None:
            starts, hour = self._quarter_hours
            values = averaged(starts, starts + QUARTER_HOUR, np.array(series.daily)[hour], seconds(self.edges))
            return Reading(values, f"by hour of day in {self.edges.tz}")
        if series.of is not None:
            return Reading(self.values[series.of], f"from {series.of}")
        return self._files.read(series, name in self._scaled)
