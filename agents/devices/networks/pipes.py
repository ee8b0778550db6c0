"""Water that moves through pipes at constant flow, as a plug, and cools toward the ground on its way."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from ....protocols.wire import Array
from ...modelling.fields import Strict
from .tree import Tree

DENSITY = 1000.0  # kg/m³
HEAT_CAPACITY = 4.186  # kJ/(kg·K)
ROUNDING = 1e-3  # flows that differ by this share are equal


class Pipe(Strict):
    """A supply pipe, and the like return pipe beside it."""

    from_: str = Field(alias="from")
    to: str
    length_m: PositiveFloat
    diameter_m: float = Field(gt=0, le=5)
    flow_kg_s: PositiveFloat
    loss_w_m_k: NonNegativeFloat = 0.0


@dataclass(frozen=True)
class Leg:
    """A way that takes `delay` hours, and leaves exp(−decay) of the water's difference from the ground."""

    delay: float
    decay: float

    def weights(self, hours: float, lags: int) -> Array:
        """What leaves in a step, as shares of what entered 0, 1, ... `lags` steps before."""
        return math.exp(-self.decay) * (1 - np.abs(np.arange(lags + 1) - self.delay / hours)).clip(min=0)

    def held(self, pipe: "Leg", hours: float, lags: int) -> Array:
        """For a pipe at the end of this way, the hours of flow that it holds at a step's end, by their lag."""
        ages = (np.arange(lags + 2) * hours - self.delay).clip(0, pipe.delay)
        if not (rate := pipe.decay / pipe.delay):
            return math.exp(-self.decay) * np.diff(ages)
        return -math.exp(-self.decay) * np.diff(np.expm1(-rate * ages)) / rate


class Pipes:
    """A tree of pipes from one source. Flows are heat capacity rates, in kW/K."""

    def __init__(self, pipes: Sequence[Pipe], source: str, served: Collection[str]) -> None:
        ends = [(pipe.from_, pipe.to) for pipe in pipes]
        nodes = list(dict.fromkeys(node for pair in ends for node in pair))
        if unknown := [node for node in (source, *served) if node not in nodes]:
            raise ValueError(f"no pipe reaches node {unknown[0]}")
        self.tree = tree = Tree.grow(source, nodes, ends, "node")
        pipes = [pipes[index] for index in tree.given]
        mass = np.array([pipe.flow_kg_s for pipe in pipes])
        left = mass - np.bincount(tree.parent, mass, len(nodes))[1:]
        for node, flow, drawn in zip(tree.nodes[1:], mass, left, strict=True):
            if drawn < -ROUNDING * flow or (drawn > ROUNDING * flow and node not in served):
                cause = "" if drawn < 0 else ", and it has no market to take the rest"
                raise ValueError(f"{flow:g} kg/s reach node {node} and {flow - drawn:g} go on{cause}")
            if drawn <= 1e-9 * flow and node in served:
                raise ValueError(f"node {node} has a market, but all {flow:g} kg/s that reach it go on")
        self.consumers = [place for place, node in enumerate(tree.nodes) if place and node in served]
        self.draw = np.zeros(len(nodes))
        self.draw[self.consumers] = HEAT_CAPACITY * np.r_[0, left][self.consumers]
        self.flow = np.r_[self.draw.sum(), tree.beyond @ self.draw]  # that reaches each node
        water = np.array([DENSITY * math.pi * pipe.diameter_m**2 / 4 * pipe.length_m for pipe in pipes])
        conductance = np.array([pipe.loss_w_m_k * pipe.length_m / 1e3 for pipe in pipes])
        self.delay = (HEAT_CAPACITY * water / self.flow[1:] / 3600) @ tree.beyond
        self.decay = (conductance / self.flow[1:]) @ tree.beyond

    def leg(self, near: int, far: int) -> Leg:
        """Between a node and one that it feeds, either way."""
        return Leg(self.delay[far] - self.delay[near], self.decay[far] - self.decay[near])

    def lags(self, hours: float) -> int:
        """How many steps the water remembers."""
        return math.ceil(self.delay.max() / hours)

    def fed_by(self, node: int) -> list[int]:
        """The consumers at a node or beyond it."""
        return [far for far in self.consumers if not node or self.tree.beyond[node - 1, far]]

    # What follows are filters, with a row a lag and a column an inlet: the source's supply, then each consumer's
    # return. They give a difference from the ground's temperature from the inlets' differences.

    def supply(self, node: int, hours: float) -> Array:
        weights = self._empty(hours)
        weights[:, 0] = self.leg(0, node).weights(hours, len(weights) - 1)
        return weights

    def mixed_return(self, node: int, hours: float) -> Array:
        weights = self._empty(hours)
        for far in self.fed_by(node):
            share = self.draw[far] / self.flow[node]
            weights[:, 1 + self.consumers.index(far)] = share * self.leg(node, far).weights(hours, len(weights) - 1)
        return weights

    def heat(self, node: int, hours: float) -> Array:
        """What the source puts in, or a consumer takes out, in kW."""
        if not node:
            return self.flow[0] * (self.supply(0, hours) - self.mixed_return(0, hours))
        weights = self.supply(node, hours)
        weights[0, 1 + self.consumers.index(node)] = -1
        return self.draw[node] * weights

    def content(self, hours: float) -> Array:
        """The heat in all pipes at a step's end, in kWh."""
        weights = self._empty(hours)
        lags = len(weights) - 1
        for node, parent in enumerate(self.tree.parent, start=1):
            pipe = self.leg(parent, node)
            weights[:, 0] += self.flow[node] * self.leg(0, parent).held(pipe, hours, lags)
            for far in self.fed_by(node):
                held = self.leg(node, far).held(pipe, hours, lags)
                weights[:, 1 + self.consumers.index(far)] += self.draw[far] * held
        return weights

    @property
    def capacity(self) -> float:
        """Of the water in all pipes, in kWh/K."""
        return float(2 * self.flow[1:] @ (self.delay[1:] - self.delay[self.tree.parent]))

    def _empty(self, hours: float) -> Array:
        return np.zeros((self.lags(hours) + 1, 1 + len(self.consumers)))
