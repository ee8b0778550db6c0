"""From rows of any length to one value a step."""

import numpy as np

from ...protocols.wire import Array


class Gap(ValueError):
    """No value covers the instant `at`."""

    def __init__(self, at: int) -> None:
        self.at = at


def averaged(starts: Array, ends: Array, values: Array, edges: Array, strict: bool = True) -> Array:
    """The mean over each step of rows that hold their value from start to end. Times are seconds, in order.

    A step that the rows do not cover raises `Gap`, or is NaN if not `strict`.
    """
    cuts = np.concatenate([edges, *(t[(t > edges[0]) & (t < edges[-1])] for t in (starts, ends))])
    cuts.sort(kind="stable")  # merges the three sorted runs; np.unique takes twenty times as long
    cuts = cuts[np.append(True, cuts[1:] > cuts[:-1])]
    row = np.searchsorted(starts, cuts[:-1], side="right") - 1
    covered = (row >= 0) & (ends[row] > cuts[:-1]) & np.isfinite(values[row])
    if strict and not covered.all():
        raise Gap(int(cuts[covered.argmin()]))
    step = np.repeat(np.arange(len(edges) - 1), np.diff(np.searchsorted(cuts, edges)))
    return np.bincount(step, np.where(covered, values[row], np.nan) * (np.diff(cuts) / np.diff(edges)[step]))
