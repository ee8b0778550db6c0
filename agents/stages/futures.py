"""What a decision may know of the series: each scenario's values over a window."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...protocols.messages.window import Span
from ...protocols.risk import Odds
from ...protocols.wire import Array

FARTHEST = 3  # standard deviations of a seen error that are believed to last


@dataclass(frozen=True)
class Futures(ABC):
    names: list[str]
    odds: Odds
    rows: Array  # of the fleet's table: the series that differ between scenarios

    def series(self, scenario: int, span: Span, table: Array) -> Array:
        """A stand-in for the window's columns of `table`. A rolling decision sees what is real in its own step."""
        values = table[..., span.start : span.start + span.steps].copy()
        seen = 0 if span.plan else 1
        if len(self.rows) and span.steps > seen:
            steps = np.arange(span.start + seen, span.start + span.steps)
            values[self.rows, seen:] = self._unseen(scenario, steps, table[self.rows, span.start] if seen else None)
        return values

    def within(self, places: Array) -> Self:
        """For a smaller table, and with nothing of other series. `places` has each row's place in it, or −1."""
        kept = places[self.rows] >= 0
        return replace(self._only(kept), rows=places[self.rows][kept])

    @abstractmethod
    def _only(self, kept: Array) -> Self:
        """With the numbers for some of `rows`."""

    @abstractmethod
    def _unseen(self, scenario: int, steps: Array, now: Array | None) -> Array:
        """The values of `rows` in these steps, given those in the step before if they are known."""


@dataclass(frozen=True)
class Listed(Futures):
    courses: Array  # each distinct course of a series, over the whole run
    choice: Array  # for each scenario, the course of each of `rows`

    def _only(self, kept: Array) -> Self:
        used, choice = np.unique(self.choice[:, kept], return_inverse=True)
        return replace(self, courses=self.courses[used], choice=choice.reshape(len(self.names), kept.sum()))

    def _unseen(self, scenario: int, steps: Array, now: Array | None) -> Array:
        return self.courses[self.choice[scenario][:, None], steps]


@dataclass(frozen=True)
class Drawn(Futures):
    """Errors around forecasts. Each of `rows` is gain · source + offset, for one of the drawn sources."""

    errors: Array  # by scenario, step ahead and source
    forecast: Array  # by source and step of the run
    relative: Array  # by source, as are the next three
    deviation: Array
    persistence: Array
    limits: Array  # low and high
    source: Array  # by row, as are the rest
    gain: Array
    offset: Array
    ranges: Array  # low and high: what the devices can take

    def _only(self, kept: Array) -> Self:
        used, source = np.unique(self.source[kept], return_inverse=True)
        return replace(
            self,
            errors=self.errors[:, :, used],
            forecast=self.forecast[used],
            relative=self.relative[used],
            deviation=self.deviation[used],
            persistence=self.persistence[used],
            limits=self.limits[:, used],
            source=source,
            gain=self.gain[kept],
            offset=self.offset[kept],
            ranges=self.ranges[..., kept],
        )

    def _unseen(self, scenario: int, steps: Array, now: Array | None) -> Array:
        errors, forecast = self.errors[scenario, : len(steps)].T, self.forecast[:, steps]
        if now is not None:
            fading = self.persistence[:, None] ** np.arange(1, len(steps) + 1)
            errors = errors + fading * self._seen_error(steps[0] - 1, now)[:, None]
        drawn = np.where(self.relative[:, None], forecast * (1 + errors).clip(min=0), forecast + errors)
        values = drawn.clip(*self.limits[:, :, None])[self.source] * self.gain[:, None] + self.offset[:, None]
        return values.clip(*self.ranges[:, :, None])

    def _seen_error(self, step: int, now: Array) -> Array:
        forecast, telling = self.forecast[:, step], self.gain != 0
        real = forecast.copy()
        real[self.source[telling]] = (now - self.offset)[telling] / self.gain[telling]
        error = (real - forecast) / np.where(self.relative, np.where(forecast != 0, forecast, np.inf), 1)
        return error.clip(-FARTHEST * self.deviation, FARTHEST * self.deviation)
