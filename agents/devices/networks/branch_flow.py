"""The two convex models of the flow over a radial feeder, in per unit, with a row a step.

For the line from bus i to bus j, with v a squared voltage and l a squared current:
P + iQ = what is drawn beyond it + (r + ix)·l, v_j = v_i − 2(rP + xQ) + (r² + x²)·l, and l·v_i = P² + Q².
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ....protocols.wire import Array
from ...modelling.window import Window
from .wires import Wires

SIDES = 16  # of the polygon inside a circle: it gives up at most 2% of the radius
KNEES = 1.5 * np.linspace(0, 1, 6) ** 2  # of the piecewise-linear square, as shares of a line's typical flow


@dataclass(frozen=True)
class Draw:
    """Active or reactive power drawn at the buses: scale · load + chosen @ where."""

    scale: Any
    load: Array
    chosen: Any  # None if nothing can be chosen
    where: sp.csr_array

    def through(self, matrix: Any, load: Array | None = None) -> cp.Expression:
        """The draw times a matrix with a row a bus. `load` stands in for the loads' part of that product."""
        load = self.load @ matrix if load is None else load
        fixed = cp.reshape(self.scale, (-1, 1), order="F") @ load[None, :]
        return fixed if self.chosen is None else fixed + self.chosen @ (self.where @ matrix)


@dataclass(frozen=True)
class Branches:
    active: cp.Expression
    reactive: cp.Expression
    losses: Any  # None where the model leaves them out
    constraints: list[cp.Constraint]


def linear(wires: Wires, active: Draw, reactive: Draw, squared: cp.Expression) -> Branches:
    """l = 0: the linear DistFlow model of Baran and Wu."""
    p, q = active.through(wires.tree.beyond.T), reactive.through(wires.tree.beyond.T)
    return Branches(p, q, None, [squared[:, 1:] == squared[:, wires.tree.parent] - _drop(wires, p, q)])


def conic(window: Window, wires: Wires, active: Draw, reactive: Draw, squared: cp.Expression) -> Branches:
    """l·v ≥ P² + Q²: a second-order cone, which is tight while losing power costs something."""
    tree, z, count = wires.tree, wires.impedance, len(wires.lines)
    # Each line has units of its own. In one unit, the cones of the lightly loaded ones would drown in rounding.
    size = _typical(wires, active, reactive)
    own_p, own_q, own_current = (window.variable(None, width=count, scale=1.0) for _ in range(3))
    p, q, current = own_p @ _diagonal(size), own_q @ _diagonal(size), own_current @ _diagonal(size**2)
    ends = sp.eye_array(count + 1, format="csr")[:, 1:]
    kept = sp.eye_array(count) - ends[tree.parent]  # what a line brings to its bus, less what goes on from there
    upstream = squared[:, tree.parent]
    sides = [cp.vec(side, order="F") for side in (2 * own_p, 2 * own_q, own_current - upstream)]
    constraints = [
        p @ kept - current @ _diagonal(z.real) == active.through(ends),
        q @ kept - current @ _diagonal(z.imag) == reactive.through(ends),
        squared[:, 1:] == upstream - _drop(wires, p, q) + current @ _diagonal(np.abs(z) ** 2),
        cp.SOC(cp.vec(own_current + upstream, order="F"), cp.vstack(sides)),
    ]
    if (ideal := np.flatnonzero(z.real == 0)).size:  # nothing else keeps the current in a switch finite
        constraints.append(own_current[:, ideal] <= 1e4)
    return Branches(p, q, current @ z.real, constraints)


def loss_charge(
    window: Window, wires: Wires, active: Draw, reactive: Draw, price: cp.Parameter
) -> tuple[Any, list[cp.Constraint]]:
    """price · Σ r·(P² + Q²), the losses at 1 p.u., with each square piecewise linear.

    Lines that lead to the same chosen flows form a section, and Σ r·(chosen + load)² over a section is one square
    plus a constant. So the program grows with the number of markets, not of buses.
    """
    beyond, resistance, typical = wires.tree.beyond, wires.impedance.real, _typical(wires, active, reactive)
    losses, constraints, fixed = 0.0, [], 0.0
    for draw in (active, reactive):
        load, reached = beyond @ draw.load, (beyond @ draw.where.T).toarray()
        fixed += resistance @ load**2
        lines = np.flatnonzero(reached.any(axis=1) & (resistance > 0))
        if not lines.size:
            continue
        _, first, section = np.unique(reached[lines], axis=0, return_index=True, return_inverse=True)
        total = np.bincount(section.ravel(), resistance[lines])
        mean = np.bincount(section.ravel(), (resistance * load)[lines]) / total
        fixed -= total @ mean**2
        size = typical[lines[first]]
        widths, slopes = np.diff(KNEES), KNEES[1:] + KNEES[:-1]
        flow = 0.0
        for sign in (1, -1):
            for width, slope in zip([*widths[:-1], None], slopes, strict=True):
                piece = window.variable(high=width, width=len(size), scale=1.0)
                flow += sign * piece
                losses += piece @ (slope * total * size**2)
        constraints.append(flow @ _diagonal(size) == draw.through(beyond[lines[first]].T, mean))
    unavoidable = window.derive(lambda d: d[price] * fixed * d[active.scale] ** 2)
    return (cp.multiply(price, losses) + unavoidable if constraints else unavoidable), constraints


def within_circle(p: cp.Expression, q: cp.Expression, radius: float, exact: bool) -> cp.Constraint:
    """p² + q² ≤ radius², or the polygon inside that circle."""
    point = cp.vstack([p, q]) / radius
    if exact:
        return cp.SOC(np.ones(p.size), point)
    angles = (np.arange(SIDES) + 0.5) * 2 * np.pi / SIDES
    return np.c_[np.cos(angles), np.sin(angles)] @ point <= np.cos(np.pi / SIDES)


def _typical(wires: Wires, *draws: Draw) -> Array:
    """The size of each line's flow. How much the markets will move is unknown, so it is put at a share of the base."""
    beyond = wires.tree.beyond
    steered = beyond @ sum(draw.where.sum(axis=0) for draw in draws) > 0
    return np.maximum(beyond @ np.abs(wires.load), np.where(steered, 0.25, 1e-3))


def _drop(wires: Wires, p: cp.Expression, q: cp.Expression) -> cp.Expression:
    return p @ _diagonal(2 * wires.impedance.real) + q @ _diagonal(2 * wires.impedance.imag)


def _diagonal(values: Array) -> sp.csr_array:
    return sp.diags_array(values, format="csr")
