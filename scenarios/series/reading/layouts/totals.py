"""Rows that give a day's total, beside the rows that make it up."""

import numpy as np

from .....protocols.wire import Array
from ..stamps import DAY, HOUR, Stamps


def total_rows(stamps: Stamps) -> Array:
    """A range of a day or more that holds shorter ones; or a bare date among times, where midnight has a row too."""
    wall, known = stamps.wall, ~np.isnan(stamps.wall)
    totals = np.zeros(len(wall), bool)
    if stamps.length is not None:
        long = known & (stamps.length >= DAY - 2 * HOUR)
        for shortest in (DAY - 2 * HOUR, 7 * DAY) if long.any() else ():
            parts = np.sort(wall[known & (stamps.length < shortest)])
            rows = np.flatnonzero(long & (stamps.length >= shortest))
            ends = wall[rows] + stamps.length[rows] - 2 * HOUR
            totals[rows] |= np.searchsorted(parts, ends) - np.searchsorted(parts, wall[rows]) > 1
    bare = known & stamps.bare
    if 0 < 3 * bare.sum() < known.sum():
        timed = wall[known & ~bare]
        totals |= (
            bare
            & (timed % DAY == 0).any()
            & (2 * len(np.unique(timed[timed % DAY == 0])) >= len(np.unique(wall[bare])))
        )
    return totals
