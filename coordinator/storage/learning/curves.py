"""Concave piecewise-linear values, held as their slopes over equal slices of capacity, and how they are updated."""

import numpy as np

from ....protocols.wire import Array

FIRST_STEP = 0.9
LAST_STEP = 0.2
AT_A_BREAK = 1e-3  # of a slice


def mcclain(count: Array, first: float = FIRST_STEP, last: float = LAST_STEP) -> Array:
    """The step size after `count` updates: α ← α / (1 + α − last), in closed form. Harmonic at first, then steady."""
    return 1 / (1 / last + (1 / first - 1 / last) * (1 - last) ** count)


def touched(share: Array, pieces: int) -> Array:
    """For each store, the slice that its level is in, or the two that meet there."""
    return np.abs(np.clip(share, 0, 1)[:, None] * pieces - np.arange(pieces) - 0.5) <= 0.5 + AT_A_BREAK


def with_unvisited(here: Array, visits: Array) -> Array:
    """The slices `here`, and those on either side that no level has reached yet, up to the first that one has."""
    known = (visits > 0) & ~here
    between = np.cumsum(known, axis=1)
    return ~known & (between == np.where(here, between, 0).max(axis=1, keepdims=True))


def project(slopes: Array, updated: Array) -> Array:
    """SPAR's projection: the slopes that an update has put out of order are levelled with the updated ones.

    The updated slices of a row are neighbours, and in order among themselves, as the others are.
    """
    before = np.cumsum(updated, axis=1) == 0
    highest = np.where(updated, slopes, -np.inf).max(axis=1, keepdims=True)
    lowest = np.where(updated, slopes, np.inf).min(axis=1, keepdims=True)
    return np.where(updated, slopes, np.where(before, np.maximum(slopes, highest), np.minimum(slopes, lowest)))


def falling(slopes: Array) -> Array:
    return np.sort(slopes, axis=-1)[..., ::-1]
