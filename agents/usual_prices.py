"""What a device expects energy to cost past its window: the mean of its market's past prices at that time of day."""

import numpy as np

from ..protocols.wire import Array
from .window import Values

DAYS_REMEMBERED = 7


def no_prices(hours: float) -> Array:
    """The state `usual` before the first step: a place for each step of a day."""
    return np.zeros(max(round(24 / hours), 1))


def usual_prices(d: Values, steps: Array) -> Array:
    """A column for each of these steps of the run; NaN where that time of day has not come yet."""
    place = steps % d.usual.shape[1]
    return np.where(place < d.span.start, d.usual[:, place], np.nan)


def remember_prices(d: Values) -> None:
    """In `Model.finish`: take in the price that the device's first market has just had."""
    days, place = divmod(d.span.start, d.usual.shape[1])
    usual = d.usual.copy()
    usual[:, place] += (d.prices[:, 0, 0] - usual[:, place]) / min(days + 1, DAYS_REMEMBERED)
    d.keep("usual", usual)
