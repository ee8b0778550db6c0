"""What the two sides of an incentive share: the shifting function, a market for each delay, and the energy owed."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import cvxpy as cp
import numpy as np
from pydantic import Field, FiniteFloat, PrivateAttr, model_validator

from ....protocols.wire import Array
from ...modelling.device import Device, Setting
from ...modelling.fields import Market, Markets, Varying, listed
from ...modelling.reading import Reading
from ...modelling.window import Values

NonNegative = Annotated[Any, Varying("ratio", low=0)]


def shifted_share(response: Any, impatience: Any, delay: Any) -> Any:
    """The share of a load that a unit of incentive moves by `delay` hours: the park paper's (15), C / (1 + |d|)^α."""
    return response / (1 + abs(delay)) ** impatience


class Shifting(Device):
    """A side of the trade in moved load. `offers` maps each delay, in hours, to its market.

    A negative delay brings load forward. Either way, a shift is traded in the earlier of its two steps.
    """

    market: Markets
    offers: Annotated[dict[FiniteFloat, Market], Field(min_length=1)]
    response: NonNegative
    impatience: NonNegative

    _lags: tuple[int, ...] = PrivateAttr(())  # the delays in steps

    @model_validator(mode="after")
    def _markets_differ(self) -> Self:
        if 0 in self.offers:
            raise ValueError("offers: a delay of 0 h moves nothing")
        names = [*listed(self.market), *self.offers.values()]
        for name in self.offers.values():
            if names.count(name) > 1:
                raise ValueError(f"market {name!r} is named twice; each delay in `offers` needs a market of its own")
        return self

    def prepare(self, setting: Setting) -> Self:
        hours = (setting.edges[1] - setting.edges[0]).total_seconds() / 3600
        lags = [delay / hours for delay in self.offers]
        for delay, lag in zip(self.offers, lags, strict=True):
            if abs(lag - round(lag)) > 1e-3 * abs(lag):
                raise ValueError(f"offers: a delay of {delay:g} h is not a whole number of {hours:g} h steps")
        ready = self.model_copy()
        ready._lags = tuple(int(np.clip(round(lag), -len(setting.edges), len(setting.edges))) for lag in lags)
        return ready

    def shape(self) -> tuple[Any, ...]:
        return (*super().shape(), self._lags)

    def initial_state(self) -> dict[str, Array]:
        """For each step from now: the power that comes back then, and the power of then that was taken early."""
        owed = {"owed": np.zeros(max(*self._lags, 1))}
        return owed | ({"done": np.zeros(self.lead)} if self.lead else {})

    def after_outage(self, reading: Reading, steps: int) -> dict[str, Array]:
        """What fell due in the skipped steps is gone."""
        ahead = {name: power for name, power in reading.state.items() if name in ("owed", "done")}
        return {name: np.pad(power, (0, steps))[steps:] for name, power in ahead.items()}

    @property
    def lead(self) -> int:
        """The most steps by which load is brought forward."""
        return -min(*self._lags, 0)

    def account(self, d: Values, moved: Sequence[Array]) -> None:
        """In `Model.finish`: record what is moved by each delay, served and paid, and carry over what is still owed."""
        steps, carry = d.span.steps, d.span.carry
        length = steps + max(map(abs, self._lags))
        left, served = done(d, length), owed(d, length)
        for lag, power in zip(self._lags, moved, strict=True):
            source, target = max(-lag, 0), max(lag, 0)
            left[:, source : source + carry] += power[:, :carry]
            served[:, target : target + carry] += power[:, :carry]
        d.keep("owed", served[:, carry : carry + d.owed.shape[1]])
        if self.lead:
            d.keep("done", left[:, carry : carry + self.lead])
        d.record("moved", left[:, :steps])
        d.record("served", served[:, :steps])
        d.record("paid", d.hours * (d.prices[:, -len(moved) :] * np.stack(moved, axis=1)).sum(axis=1).clip(min=0))


def owed(d: Values, steps: int) -> Array:
    """The power that earlier windows left to be served in each of the next steps."""
    return _padded(d.owed, steps)


def done(d: Values, steps: int) -> Array:
    """The power of each of the next steps that earlier windows have served already."""
    return _padded(getattr(d, "done", d.owed[:, :0]), steps)


def _padded(power: Array, steps: int) -> Array:
    padded = np.zeros((len(power), steps))
    padded[:, : power.shape[1]] = power[:, :steps]
    return padded


def extended(d: Values, name: str, more: int) -> Array:
    """A quantity over the window and `more` steps. Where those are not known, it keeps its last value."""
    values, later = getattr(d, name), d.later(more)
    known = values if later is None else np.concatenate([values, getattr(later, name)], axis=1)
    return known.take(np.arange(d.span.steps + more), axis=1, mode="clip")


def at_source(d: Values, name: str, lag: int) -> Array:
    """A quantity in the step that a shift takes its load from, for each step in which the shift is traded."""
    return getattr(d, name) if lag > 0 else extended(d, name, -lag)[:, -lag:]


def delayed(power: cp.Expression, lag: int, length: int) -> Any:
    """The power `lag` steps later, over `length` steps."""
    if lag >= length:
        return np.zeros(length)
    kept = power[: length - lag]
    return cp.hstack([part for part in (np.zeros(lag), kept, np.zeros(length - lag - kept.size)) if part.size])


def lands_in_run(d: Values, lag: int) -> Array:
    """Nothing is moved past the end of the run, where it would never be served, or from there."""
    return np.arange(d.span.steps) + abs(lag) < d.span.remaining


def inverse(slope: Array) -> Array:
    """1 / slope; 0 where nothing responds, and so nothing moves."""
    return 1 / np.where(slope > 0, slope, np.inf)
