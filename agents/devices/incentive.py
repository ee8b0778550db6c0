from dataclasses import dataclass
from typing import Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import PrivateAttr

from ...protocols.wire import Array
from ..modelling.device import Model, Setting
from ..modelling.fields import Limit, Market, Price
from ..modelling.reading import Reading
from ..modelling.window import Values, Window
from .parts.shifting import Shifting, at_source, delayed, done, inverse, lands_in_run, owed, shifted_share
from .parts.usual_prices import LocalDay, remember_prices, usual_prices, with_gaps


class Incentive(Shifting):
    """Pays factories to move load by d hours. It offers p_d = τ now − τ after d − moved_d / k_d.

    k_d = baseline · response / (1 + |d|)^impatience is its *estimate* of the power that a unit of incentive moves.
    The offer makes the most of (τ now − τ after d − p_d) · moved_d; with a right estimate it is half the spread.
    Past the window, τ is `later_price`, else the market's usual price at that time of day; with neither, it makes
    no offer. It gives the moved power to `market` now, and takes it from there when the delay is over.

    For a negative delay it is the other way round: it takes the power now, and offers τ later − τ now − moved_d / k_d.
    """

    type: Literal["incentive"] = "incentive"
    market: Market
    baseline: Limit
    later_price: Price | None = None

    _day: LocalDay = PrivateAttr()

    def prepare(self, setting: Setting) -> Self:
        ready = super().prepare(setting)
        ready._day = setting.day
        return ready

    def initial_state(self) -> dict[str, Array]:
        return super().initial_state() | {"usual": np.zeros(self._day.places)}

    def after_outage(self, reading: Reading, steps: int) -> dict[str, Array]:
        return super().after_outage(reading, steps) | {"usual": with_gaps(self._day, reading, steps)}

    def model(self, window: Window) -> Model:
        stated = self.later_price is not None
        offers = [_Offer(delay, lag, stated) for delay, lag in zip(self.offers, self._lags, strict=True)]
        # Both of the terms that steer these are expectations: what is really paid is in the markets' prices.
        bought = [window.variable(high=window.derive(offer.most), notional=True) for offer in offers]
        change, cost = window.derive(lambda d: owed(d, window.steps) - done(d, window.steps)), 0.0
        for offer, moved in zip(offers, bought, strict=True):
            change = change + offer.sign * (delayed(moved, abs(offer.lag), window.steps) - moved)
            cost += offer.sign * cp.multiply(window.derive(offer.expected_price), moved)
            cost += cp.multiply(window.derive(offer.markdown, nonneg=True), cp.square(moved))

        def finish(d: Values) -> None:
            for offer, moved in zip(offers, bought, strict=True):
                d.record(f"offer_{offer.delay:g}h", offer.price(d, d[moved]))
            self.account(d, [d[moved].clip(min=0) for moved in bought])
            remember_prices(d)

        takes = {self.market: change, **dict(zip(self.offers.values(), bought, strict=True))}
        return Model(takes=takes, cost=cost, finish=finish)


@dataclass(frozen=True)
class _Offer:
    """The numbers for one delay."""

    delay: float
    lag: int
    stated: bool  # the case gives `later_price`

    @property
    def sign(self) -> int:
        return 1 if self.lag > 0 else -1

    def slope(self, d: Values) -> Array:
        return at_source(d, "baseline", self.lag) * shifted_share(d.response, d.impatience, self.delay)

    def markdown(self, d: Values) -> Array:
        """To move more it must raise the offer on all that moves, so it counts a unit as dearer than its price."""
        return inverse(2 * self.slope(d))

    def beyond(self, d: Values) -> Array:
        """The price in the shift's later step if that is past the window, or NaN if unknown; 0 if it is inside."""
        lands = np.arange(d.span.steps) + abs(self.lag)
        return np.where(
            lands < d.span.steps, 0, d.later_price if self.stated else usual_prices(d, d.span.start + lands)
        )

    def expected_price(self, d: Values) -> Array:
        return np.nan_to_num(self.beyond(d)) * lands_in_run(d, self.lag)

    def most(self, d: Values) -> Array:
        possible = (self.slope(d) > 0) * np.isfinite(self.beyond(d)) * lands_in_run(d, self.lag)
        return at_source(d, "baseline", self.lag) * possible

    def price(self, d: Values, moved: Array) -> Array:
        """The market's price wherever something moves. Elsewhere that price is not unique, and this one is."""
        now, later = d.prices[:, 0], self.expected_price(d)
        later[:, : -abs(self.lag)] += now[:, abs(self.lag) :]
        return (self.sign * (now - later) - 2 * self.markdown(d) * moved).clip(min=0) * (self.most(d) > 0)
