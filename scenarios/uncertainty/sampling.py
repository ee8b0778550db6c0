"""Forecast errors by scenario, step and series: sampled, or grown as a tree; and fewer that stand for them."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ...protocols.wire import Array
from .section import BranchingError


def sampled(count: int, steps: int, deviation: Array, persistence: Array, known_before: bool, seed: int) -> Array:
    """Normal errors, of which each step keeps the share `persistence` of the last.

    The shocks are a centred Latin hypercube: each takes the middle of every one of `count` equally likely slices
    once. If the error before the first step is known, only what is new since then is drawn.
    """
    middles = ndtri((np.arange(count) + 0.5) / count)
    ordered = np.broadcast_to(middles[:, None, None], (count, steps, len(deviation)))
    errors = np.random.default_rng(seed).permuted(ordered, axis=0) * deviation
    errors[:, 0 if known_before else 1 :] *= np.sqrt(1 - persistence**2)
    for step in range(1, steps):
        errors[:, step] += persistence * errors[:, step - 1]
    return errors


def grown(trees: Sequence[BranchingError], steps: int) -> tuple[Array, Array]:
    """Every combination of one path through each tree, and its probability."""
    splits = [(series, tree, at) for series, tree in enumerate(trees) for at in tree.splits]
    choices = np.array(list(itertools.product(*(range(len(tree.changes)) for _, tree, _ in splits))))
    errors, probabilities = np.zeros((len(choices), steps, len(trees))), np.ones(len(choices))
    for (series, tree, at), choice in zip(splits, choices.T, strict=True):
        errors[:, at:, series] += np.array(tree.changes)[choice, None]
        if tree.probabilities is not None:
            probabilities *= np.array(tree.probabilities)[choice]
    return errors, probabilities / probabilities.sum()


def reduced(points: Array, probabilities: Array, keep: int) -> tuple[Array, Array]:
    """Fast forward selection: the rows to keep, and their probabilities once each dropped row joins its nearest.

    Each pick is the row that most lowers the expected distance to the nearest kept row.
    """
    distance = _distances(points, probabilities)
    nearest, owner = distance.max(axis=1) + 1, np.zeros(len(points), int)
    left = _weighted(probabilities, distance, nearest, np.arange(len(points)))  # if each row were picked next
    for _ in range(keep):
        pick = int(left.argmin())
        moved = np.union1d(np.flatnonzero(distance[pick] < nearest), [pick])
        left -= _weighted(probabilities, distance, nearest, moved)
        nearest[moved], owner[moved] = distance[pick, moved], pick
        left += _weighted(probabilities, distance, nearest, moved)
        left[pick] = np.inf
    kept = np.unique(owner)
    return kept, np.bincount(owner, probabilities)[kept]


def reduced_backward(points: Array, probabilities: Array, keep: int) -> tuple[Array, Array]:
    """Simultaneous backward reduction: the rows to keep, and their probabilities.

    Each drop is the row that least raises the expected distance to the nearest kept row, over all rows dropped so far.
    Those that it stood for move to their second nearest, so only the two nearest of each row are followed.
    """
    distance, rows = _distances(points, probabilities), np.arange(len(points))
    dropped = np.zeros(len(points), np.float32)  # or infinite
    owner, second = rows.copy(), rows.copy()
    stale = rows
    for _ in range(len(points) - keep):
        for own in np.array_split(stale, len(stale) // 500 + 1):
            others = distance[own] + dropped
            others[np.arange(len(own)), owner[own]] = np.inf
            second[own] = others.argmin(axis=1)
        rise = probabilities * (distance[rows, second] - distance[rows, owner])
        drop = (np.bincount(owner, rise, len(points)) + dropped).argmin()
        dropped[drop] = np.inf
        stale = np.flatnonzero((owner == drop) | (second == drop))
        owner = np.where(owner == drop, second, owner)
    kept = np.unique(owner)
    return kept, np.bincount(owner, probabilities)[kept]


def _distances(points: Array, probabilities: Array) -> Array:
    centred = (points - probabilities @ points).astype(np.float32)
    squares = (centred**2).sum(axis=1)
    distance = centred @ centred.T
    distance *= -2
    distance += squares
    distance += squares[:, None]
    np.sqrt(distance.clip(min=0, out=distance), out=distance)
    np.fill_diagonal(distance, 0)
    return distance


def _weighted(probabilities: Array, distance: Array, nearest: Array, rows: Array) -> Array:
    """What these rows add to the expected distance, for each further pick. In chunks, to spare memory."""
    chunks = np.array_split(rows, len(rows) // 500 + 1)
    return np.sum([probabilities[own] @ np.minimum(distance[own], nearest[own, None]) for own in chunks], axis=0)
