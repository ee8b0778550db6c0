"""A feeder's buses and lines, in per unit, and the AC power flow over them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import AliasChoices, Field, NonNegativeFloat, PositiveFloat

from ....protocols.wire import Array
from ...modelling.fields import Strict
from .tree import Tree

SWEEPS = 200
SETTLED = 1e-10  # per unit of voltage


class Bus(Strict):
    bus: str
    p_kw: float
    q_kvar: float
    base_kv: PositiveFloat


class Line(Strict):
    from_: str = Field(alias="from")
    to: str
    r_ohm: NonNegativeFloat
    x_ohm: float
    max_kva: NonNegativeFloat = 0.0  # 0: no limit, as in MATPOWER
    status: bool = Field(True, validation_alias=AliasChoices("status", "in_service", "closed"))


@dataclass(frozen=True)
class Flow:
    """A row a step, in per unit. Steps in which the voltage collapses hold NaN."""

    voltage: Array  # magnitude, a column a bus
    apparent: Array  # at each line's upstream end
    losses: Array
    supply: Array  # complex, into the substation's bus


class Wires:
    """Buses and closed lines in the order of `tree`. Powers are per unit of `base_kw`, a size that suits the feeder."""

    def __init__(self, buses: Sequence[Bus], lines: Sequence[Line], substation: str) -> None:
        named = {bus.bus: bus for bus in buses}
        if twice := [name for name, count in Counter(bus.bus for bus in buses).items() if count > 1]:
            raise ValueError(f"`buses` lists bus {twice[0]} twice")
        if substation not in named:
            raise ValueError(f"`buses` has no bus {substation}; name the bus that feeds the others as `substation`")
        closed = [line for line in lines if line.status]
        for line in closed:
            _check_ends(line, named)
        self.tree = tree = Tree.grow(substation, list(named), [(line.from_, line.to) for line in closed], "bus")
        if not closed:
            raise ValueError("a feeder needs at least one closed line")
        closed = [closed[index] for index in tree.given]
        kva = np.array([complex(named[node].p_kw, named[node].q_kvar) for node in tree.nodes])
        per_kva = np.array([complex(line.r_ohm, line.x_ohm) for line in closed]) / 1e3 / named[substation].base_kv ** 2

        # The loads may all be in markets, so the base is at least what drops the farthest bus by 5%.
        total, farthest = np.abs(kva).sum(), np.abs(per_kva @ tree.beyond).max()
        carried = 0.05 / farthest if farthest else 1e3
        self.base_kw = float(np.clip(carried, total, 100 * total) if total else carried)
        self.load = kva / self.base_kw
        self.impedance = per_kva * self.base_kw
        self.rating = np.array([line.max_kva or np.inf for line in closed]) / self.base_kw
        self.lines = [f"{tree.nodes[up]}-{down}" for up, down in zip(tree.parent, tree.nodes[1:], strict=True)]

    def power_flow(self, demand: Array, held: Array) -> Flow:
        """Backward and forward sweeps, for complex `demand` at each bus and the voltage `held` at the substation."""
        beyond = self.tree.beyond
        voltage = held[:, None] * np.ones_like(demand)
        with np.errstate(all="ignore"):
            for _ in range(SWEEPS):
                current = np.conj(demand / voltage) @ beyond.T
                before, voltage = voltage, held[:, None] - (current * self.impedance) @ beyond
                if (settled := np.abs(voltage - before).max(axis=1) < SETTLED).all():
                    break
        voltage[~settled], current[~settled] = np.nan, np.nan
        lost = np.abs(current) ** 2 @ self.impedance
        return Flow(np.abs(voltage), np.abs(voltage[:, self.tree.parent] * current), lost.real, demand.sum(1) + lost)


def _check_ends(line: Line, buses: dict[str, Bus]) -> None:
    name = f"line {line.from_}-{line.to}"
    for end in (line.from_, line.to):
        if end not in buses:
            raise ValueError(f"{name} ends at bus {end}, which is not in `buses`")
    one, other = buses[line.from_].base_kv, buses[line.to].base_kv
    if one != other:
        raise ValueError(f"{name} joins {one:g} kV to {other:g} kV; refer every impedance to one `base_kv`")
