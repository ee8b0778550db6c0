"""Judging a convex model's answer by the AC power flow of the same injections."""

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ....protocols.wire import Array
from ...modelling.window import Values
from .wires import Flow, Wires

# Warnings hold no figure of the step, so that a long run says each once.
VOLTAGE_ERROR = 0.005  # per unit
VOLTAGE_BREACH = 0.001
OVERLOAD = 0.01  # of a line's rating
LOSS_ERROR = 0.005  # of the losses, in the conic model
LOSS_SHARE = 0.01  # of the power supplied, in the linear model
NEGLIGIBLE = 1e-5  # per unit of power


@dataclass(frozen=True)
class Answer:
    """What a model says, in per unit, with a row a step and a column a bus."""

    active: cp.Expression
    reactive: cp.Expression
    squared: cp.Expression
    losses: cp.Expression | None


@dataclass(frozen=True)
class AcCheck:
    """A feeder's `Model.finish`: records the AC power flow, and warns where the model is off it."""

    wires: Wires
    base: float  # in the case's unit of power
    limits: tuple[float, float]
    answer: Answer
    priced: bool

    def __call__(self, d: Values) -> None:
        each = [self._examine(d, row) for row in range(len(d.devices))]
        for name in each[0]:
            d.record(name, np.array([records[name] for records in each]))

    def _examine(self, d: Values, row: int) -> dict[str, Array]:
        def solved(expression: cp.Expression) -> Array:
            for leaf in (*expression.variables(), *expression.parameters()):
                leaf.save_value(d[leaf][row])
            return np.asarray(expression.value)[: d.span.carry]

        answer = self.answer
        voltage = np.sqrt(solved(answer.squared))
        losses = None if answer.losses is None else solved(answer.losses)
        exact = self.wires.power_flow(solved(answer.active) + 1j * solved(answer.reactive), voltage[:, 0])
        for text in self._doubts(exact, voltage, losses):
            d.warn(row, text)
        records = {f"voltage {bus}": exact.voltage[:, place] for place, bus in enumerate(self.wires.tree.nodes)}
        for line in np.flatnonzero(np.isfinite(self.wires.rating)):
            records[f"loading {self.wires.lines[line]}"] = exact.apparent[:, line] / self.wires.rating[line]
        return records | {
            "losses": exact.losses * self.base,
            "reactive supply": exact.supply.imag * self.base,
            "loss error": ((0 if losses is None else losses) - exact.losses) * self.base,
            "voltage error": np.abs(voltage - exact.voltage).max(axis=1),
        }

    def _doubts(self, exact: Flow, voltage: Array, losses: Array | None) -> Iterator[str]:
        remedy = "use `model: conic`" if losses is None else "give the losses a `loss_price`"
        if np.isnan(exact.losses).any():
            yield f"the AC power flow finds no solution in some steps, so the voltage may collapse; {remedy}"
        if losses is not None:
            if (np.abs(losses - exact.losses) > LOSS_ERROR * exact.losses + NEGLIGIBLE).any():
                yield (
                    f"the conic relaxation is not exact in some steps: its losses are over {LOSS_ERROR:.1%} off the "
                    "AC power flow's (`loss error` in details.csv). That happens when power is free or has a "
                    f"negative price, or when the upper voltage limit binds; {remedy}"
                )
        elif not self.priced and (exact.losses > LOSS_SHARE * np.abs(exact.supply) + NEGLIGIBLE).any():
            yield (
                f"the linear model leaves out losses, which the AC power flow puts at over {LOSS_SHARE:.0%} of the "
                f"supply in some steps (`losses` in details.csv); {remedy}, or give them a `loss_price`"
            )
        if (np.abs(voltage - exact.voltage) > VOLTAGE_ERROR).any():
            yield (
                f"the model's voltages are over {VOLTAGE_ERROR:g} p.u. off the AC power flow's in some steps "
                f"(`voltage error` in details.csv); {remedy}"
            )
        low, high = self.limits
        if (np.maximum(low - exact.voltage, exact.voltage - high)[:, 1:] > VOLTAGE_BREACH).any():
            also = ", or keep a `margin`" if losses is None else ""
            yield f"by AC power flow the voltage leaves {low:g} to {high:g} p.u. in some steps; {remedy}{also}"
        for line in np.flatnonzero((exact.apparent > (1 + OVERLOAD) * self.wires.rating).any(axis=0)):
            yield f"by AC power flow line {self.wires.lines[line]} is over its `max_kva` in some steps; {remedy}"
