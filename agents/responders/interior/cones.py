"""The algebra of second-order cones that an interior-point step needs, for many cones at once."""

import numpy as np

from ....protocols.wire import Array


class Cones:
    """A vector holds one (t, v) after another, of the given `sizes`; it is inside where |v| < t.

    A cone's two eigenvalues are t ± |v|, and `reflection` turns (t, v) into (t, −v).
    """

    def __init__(self, sizes: Array) -> None:
        self.heads = np.cumsum(sizes) - sizes
        self.cone = np.repeat(np.arange(len(sizes)), sizes)
        self.reflection = np.full(len(self.cone), -1.0)
        self.reflection[self.heads] = 1
        self.left, self.right = pairs_within(self.cone)  # the upper triangle of each cone's block

    def dot(self, one: Array, other: Array) -> Array:
        return np.bincount(self.cone, one * other, len(self.heads))

    def least(self, point: Array) -> Array:
        """The smaller eigenvalue: below 0 outside the cone."""
        return point[self.heads] - np.sqrt(self.dot(point * (self.reflection < 0), point))

    def determinant(self, point: Array) -> Array:
        least = self.least(point)
        return least * (2 * point[self.heads] - least)

    def inverse(self, point: Array) -> Array:
        return self.reflection * point / self.determinant(point)[self.cone]

    def inside(self, point: Array, margin: Array) -> Array:
        """The point, with t raised until the smaller eigenvalue is at least `margin`."""
        raised = point.copy()
        raised[self.heads] += np.maximum(margin - self.least(point), 0)
        return raised

    def split(self, point: Array, product: Array) -> tuple[Array, Array]:
        """Two points inside, whose difference is `point` and whose eigenvalues pair off to `product`."""
        least = self.least(point)
        radius = point[self.heads] - least
        values = np.array([least, least + 2 * radius])
        larger = (np.abs(values) + np.sqrt(values**2 + 4 * product)) / 2
        axis = point / np.where(radius > 0, radius, 1)[self.cone]

        def of(low: Array, high: Array) -> Array:
            return np.where(self.reflection > 0, ((high + low) / 2)[self.cone], axis * ((high - low) / 2)[self.cone])

        return of(*np.where(values > 0, larger, product / larger)), of(*np.where(values > 0, product / larger, larger))

    def approach(self, point: Array, step: Array) -> Array:
        """The least of step / point, as eigenvalues: the whole step leaves the cone if this is below −1."""
        own, mixed = self.determinant(point), self.dot(self.reflection * point, step)
        spread = mixed**2 - own * self.dot(self.reflection * step, step)
        return (mixed - np.sqrt(np.maximum(spread, 0))) / own

    def scaling(self, slack: Array, multiplier: Array) -> Array:
        """Nesterov and Todd's W², which maps the multiplier to the slack: its entries at `left` and `right`."""
        of_slack, of_multiplier = np.sqrt(self.determinant(slack)), np.sqrt(self.determinant(multiplier))
        one, other = slack / of_slack[self.cone], multiplier / of_multiplier[self.cone]
        middle = (one + self.reflection * other) / np.sqrt(2 + 2 * self.dot(one, other))[self.cone]
        entries = 2 * middle[self.left] * middle[self.right] - (self.left == self.right) * self.reflection[self.left]
        return entries * (of_slack / of_multiplier)[self.cone[self.left]]

    def times(self, entries: Array, vector: Array) -> Array:
        """The product with the symmetric matrix that has these entries."""
        above = np.bincount(self.left, entries * vector[self.right], len(vector))
        return above + np.bincount(self.right, entries * vector[self.left] * (self.left != self.right), len(vector))


def pairs_within(groups: Array) -> tuple[Array, Array]:
    """Every (i, j) with i ≤ j and groups[i] = groups[j], for sorted groups."""
    positions = np.arange(len(groups))
    counts = np.searchsorted(groups, groups, "right") - positions
    first = np.repeat(positions, counts)
    return first, np.arange(len(first)) + (positions - np.cumsum(counts) + counts)[first]
