"""What a device expects energy to cost past its window: the mean of its market's past prices at that time of day."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ....protocols.wire import Array
from ...modelling.reading import Reading
from ...modelling.window import Values

DAYS_REMEMBERED = 7
DAY = 24 * 3600


@dataclass(frozen=True)
class LocalDay:
    """Where the steps of a run fall in the day of the local clock. Place 0 is the time of day at which it starts."""

    places: int
    seconds: float  # of a step
    changes: Array  # the steps from which the clock has a new offset, 0 first
    shifts: Array  # and how many seconds it is then ahead of the run's first

    @classmethod
    def of(cls, edges: Any) -> Self:
        ahead = (edges.tz_localize(None) - edges.tz_convert(None)).total_seconds().to_numpy()
        changes, seconds = np.flatnonzero(np.diff(ahead, prepend=np.nan)), (edges[1] - edges[0]).total_seconds()
        return cls(max(round(DAY / seconds), 1), seconds, changes, ahead[changes] - ahead[0])

    def place(self, steps: Array) -> Array:
        local = steps * self.seconds + self.shifts[np.searchsorted(self.changes, steps, "right") - 1]
        return np.floor(local / DAY * self.places + 0.5).astype(int) % self.places

    def visits(self, step: int) -> Array:
        """How often each place has come in the days remembered before a step."""
        recent = np.arange(max(step - (DAYS_REMEMBERED + 1) * self.places, 0), step)
        return np.bincount(self.place(recent), minlength=self.places)


def usual_prices(d: Values, steps: Array) -> Array:
    """A column for each of these steps of the run; NaN where that time of day has not come yet.

    The device has a `LocalDay` as `_day`, and the state `usual` with a value for each place.
    """
    day: LocalDay = d.devices[0]._day
    place = day.place(steps)
    return np.where(day.visits(d.span.start)[place] > 0, d.usual[:, place], np.nan)


def remember_prices(d: Values) -> None:
    """In `Model.finish`: take in the price that the device's first market has just had."""
    day: LocalDay = d.devices[0]._day
    usual, place = d.usual.copy(), day.place(np.array(d.span.start))
    days = day.visits(d.span.start)[place]
    known = np.isfinite(usual[:, place]) & (days > 0)
    if d.cleared:
        mean = usual[:, place] + (d.prices[:, 0, 0] - usual[:, place]) / min(days + 1, DAYS_REMEMBERED)
        usual[:, place] = np.where(known, mean, d.prices[:, 0, 0])
    else:
        usual[~known, place] = np.nan
    d.keep("usual", usual)


def with_gaps(day: LocalDay, reading: Reading, skipped: int) -> Array:
    """In `Device.after_outage`: the state `usual`, in which a time of day that has only been skipped is unknown."""
    return np.where(day.visits(reading.step - skipped) > 0, reading.state["usual"], np.nan)
