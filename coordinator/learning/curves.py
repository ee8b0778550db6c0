"""Concave piecewise-linear values, held as their slopes over equal slices of capacity, and how they are updated."""

import numpy as np

from ...protocols.wire import Array

FIRST_STEP = 0.9
LAST_STEP = 0.2
AT_A_BREAK = 1e-3  # of a slice


def mcclain(count: Array, first: float = FIRST_STEP, last: float = LAST_STEP) -> Array:
    """The step size after `count` updates: α ← α / (1 + α − last), in closed form. Harmonic at first, then steady."""
    return 1 / (1 / last + (1 / first - 1 / last) * (1 - last) ** count)


def touched(share: Array, pieces: int) -> Array:
    """For each store, the slice that its level is in, or the two that meet there."""
    return np.abs(np.clip(share, 0, 1)[:, None] * pieces - np.arange(pieces) - 0.5) <= 0.5 + AT_A_BREAK


def project(slopes: Array, updated: Array) -> Array:
    """SPAR's projection: the slopes that an update has put out of order are levelled with the updated ones.

    The updated slices of a row are neighbours. Slopes fall from left to right afterwards, if the others did before.
    """
    before, after = np.cumsum(updated, axis=1) == 0, np.cumsum(updated[:, ::-1], axis=1)[:, ::-1] == 0
    highest = np.where(updated, slopes, -np.inf).max(axis=1, keepdims=True)
    lowest = np.where(updated, slopes, np.inf).min(axis=1, keepdims=True)
    levelled = np.where(before, np.maximum(slopes, highest), np.where(after, np.minimum(slopes, lowest), slopes))
    return falling(levelled)  # two neighbours with different step sizes may have crossed


def falling(slopes: Array) -> Array:
    return np.sort(slopes, axis=-1)[..., ::-1]
