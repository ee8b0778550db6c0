"""What the two sides of an incentive share: the shifting function, a market for each delay, and the energy owed."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, PrivateAttr, model_validator

from ....protocols.wire import Array
from ...modelling.device import Device, Setting
from ...modelling.fields import Market, Markets, Varying, listed
from ...modelling.window import Values

NonNegative = Annotated[Any, Varying("ratio", low=0)]


def shifted_share(response: Any, impatience: Any, delay: Any) -> Any:
    """The share of a load that each unit of incentive moves by `delay` hours: the park paper's (15), C / (1 + d)^α."""
    return response / (1 + delay) ** impatience


class Shifting(Device):
    """A side of the trade in load that is moved to later. `offers` maps each delay, in hours, to its market."""

    market: Markets
    offers: Annotated[dict[PositiveFloat, Market], Field(min_length=1)]
    response: NonNegative
    impatience: NonNegative

    _lags: tuple[int, ...] = PrivateAttr(())  # the delays in steps

    @model_validator(mode="after")
    def _markets_differ(self) -> Self:
        names = [*listed(self.market), *self.offers.values()]
        for name in self.offers.values():
            if names.count(name) > 1:
                raise ValueError(f"market {name!r} is named twice; each delay in `offers` needs a market of its own")
        return self

    def prepare(self, setting: Setting) -> Self:
        hours = (setting.edges[1] - setting.edges[0]).total_seconds() / 3600
        lags = [delay / hours for delay in self.offers]
        for delay, lag in zip(self.offers, lags, strict=True):
            if abs(lag - round(lag)) > 1e-3 * lag:
                raise ValueError(f"offers: a delay of {delay:g} h is not a whole number of {hours:g} h steps")
        ready = self.model_copy()
        ready._lags = tuple(min(round(lag), len(setting.edges)) for lag in lags)
        return ready

    def shape(self) -> tuple[Any, ...]:
        return (*super().shape(), self._lags)

    def initial_state(self) -> dict[str, Array]:
        return {"owed": np.zeros(max(self._lags))}  # the power that comes back in each step from now

    def account(self, d: Values, moved: Sequence[Array]) -> None:
        """In `Model.finish`: record what is moved by each delay, served and paid, and carry over what is still owed."""
        steps, carry = d.span.steps, d.span.carry
        served = owed(d, steps + d.owed.shape[1])
        for lag, power in zip(self._lags, moved, strict=True):
            served[:, lag : lag + carry] += power[:, :carry]
        d.keep("owed", served[:, carry : carry + d.owed.shape[1]])
        d.record("moved", np.sum(moved, axis=0))
        d.record("served", served[:, :steps])
        d.record("paid", d.hours * (d.prices[:, -len(moved) :] * np.stack(moved, axis=1)).sum(axis=1).clip(min=0))


def owed(d: Values, steps: int) -> Array:
    """The power that earlier windows left to be served in each of the next steps."""
    power = np.zeros((len(d.owed), steps))
    power[:, : d.owed.shape[1]] = d.owed[:, :steps]
    return power


def lands_in_run(d: Values, lag: int) -> Array:
    """Nothing is moved past the end of the run, where it would never be served."""
    return np.arange(d.span.steps) + lag < d.span.remaining


def inverse(slope: Array) -> Array:
    """1 / slope; 0 where nothing responds, and so nothing moves."""
    return 1 / np.where(slope > 0, slope, np.inf)
