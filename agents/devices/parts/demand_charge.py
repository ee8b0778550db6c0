"""A charge on the highest import of each day, month or year, or of the whole run."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import cvxpy as cp
import numpy as np
from pydantic import NonNegativeFloat

from ....protocols.wire import Array
from ...modelling.fields import Quantity, Strict, Varying
from ...modelling.nested import Entry
from ...modelling.window import Values, Window

if TYPE_CHECKING:
    import pandas as pd

UNITS = {"day": "D", "month": "M", "year": "Y"}  # numpy's


class DemandCharge(Strict):
    """`price` per unit of power, on the highest import among the steps of a period in which `when` is not 0."""

    price: NonNegativeFloat
    period: Literal["day", "month", "year", "run"] = "month"
    when: Quantity = 1.0
    peak_so_far: NonNegativeFloat = 0.0  # in the first period, before the run

    def entries(self, number: int) -> Iterator[Entry]:
        for name, varying in (("price", Varying("price", low=0)), ("when", Varying("quantity"))):
            key = f"demand_charges.{number}.{name}"
            yield Entry(key, key, None, getattr(self, name), varying)

    def starts(self, edges: "pd.DatetimeIndex") -> Array:
        """The first step of each period. A step belongs to the period in which it starts, on the local calendar."""
        if self.period == "run":
            return np.zeros(1, int)
        periods = edges[:-1].tz_localize(None).to_numpy().astype(f"datetime64[{UNITS[self.period]}]").astype(int)
        gaps = np.diff(np.maximum.accumulate(periods), prepend=periods[0] - 1)
        if gaps.max() > 1 and (edges[1] - edges[0]).total_seconds() > 24 * 3600:
            raise ValueError(f"a demand charge by the {self.period} needs steps no longer than that")
        return np.flatnonzero(gaps)


class Peaks:
    """One demand charge of like grids, over a window. Arrays have a row a grid, and a column a step.

    The state `peak` holds each charge's highest import so far, in the period of the step before the window.
    """

    def __init__(self, d: Values, number: int) -> None:
        span, starts = d.span, d.devices[0]._period_starts[number]
        steps = np.arange(span.start - 1, span.start + span.steps).clip(min=0)
        period = np.searchsorted(starts, steps, "right")
        self.price: Array = getattr(d, f"demand_charges.{number}.price")
        self.counts: Array = (getattr(d, f"demand_charges.{number}.when") != 0) * 1.0
        self.goes_on: Array = period[1:] == period[:-1]  # the step is in the same period as the one before
        self.reached: Array = d.peak[:, number, None] * (period[1:] == period[0])  # before the window
        self.opening: Array = self.reached * (steps[1:] == 0)  # `peak_so_far`, which the run's first step pays for

    def running(self, bought: Array) -> Array:
        """The period's peak after each of the first steps."""
        steps = bought.shape[1]
        peaks = np.maximum(self.counts[:, :steps] * bought, self.reached[:, :steps])
        periods = np.split(peaks, np.flatnonzero(~self.goes_on[1:steps]) + 1, axis=1)
        return np.hstack([np.maximum.accumulate(period, axis=1) for period in periods])

    def rises(self, bought: Array) -> Array:
        """What each of the first steps adds to its period's peak."""
        peaks, steps = self.running(bought), bought.shape[1]
        before = np.hstack([self.reached[:, :1], peaks[:, :-1]]) * self.goes_on[:steps]
        return peaks - before


def charged(window: Window, bought: cp.Variable, number: int) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The cost per hour of one demand charge, and its limits.

        above ≥ import − the peak before the window,   above ≥ above a step ago, within one period
        cost = price · above / h,   in the last step that the window has of each period

    A variable for each step, rather than one for each period, keeps the program banded and its shape the same
    wherever a period ends. Only its last value in a period has a cost, so the others may lie above the true
    peak. That is why the cost is notional: a settlement charges what the imports really come to.
    """

    def derived(formula: Callable[[Peaks], Any]) -> cp.Parameter:
        return window.derive(lambda d: formula(Peaks(d, number)))

    above = window.variable(notional=True, auxiliary=True)
    limits = [above >= cp.multiply(derived(lambda p: p.counts * (p.price > 0)), bought) - derived(lambda p: p.reached)]
    if window.steps > 1:
        limits.append(above[1:] >= cp.multiply(derived(lambda p: p.goes_on)[1:], above[:-1]))
    # A charge of 0 counts no step, and any price then holds `above` at 0.
    last = derived(lambda p: np.where(p.price > 0, p.price, 1) * np.append(~p.goes_on[1:], True) / window.hours)
    return cp.multiply(last, above) + derived(lambda p: p.price * p.opening / window.hours), limits
