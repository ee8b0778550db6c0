from dataclasses import replace
from typing import Literal

import cvxpy as cp

from ...protocols.wire import Array
from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Penalty, Share
from ..modelling.window import Values, Window
from .load import serve
from .parts.shifting import Shifting, at_source, delayed, done, extended, inverse, lands_in_run, shifted_share


class ShiftableLoad(Shifting, Costed):
    """A load that moves when paid: moved_d = demand · response · p_d / (1 + |d|)^impatience.

    p_d is the price in the market of the delay d, and `demand` is that of the step which the load leaves. In all, at
    most cap · demand leaves a step. The factory's loss of satisfaction is the area under that line, so the line is its
    best answer; `cost` and `cost_quadratic` on Σ moved_d add to the loss. The factory buys its whole demand as if
    nothing moved: the `incentive` that buys a shift gets the energy where it leaves, and serves it where it lands.
    """

    type: Literal["shiftable_load"] = "shiftable_load"
    demand: Limit
    cap: Share = 0.15
    unserved_price: Penalty | None = None

    def model(self, window: Window) -> Model:
        load = serve(window, self.market, self.demand, self.unserved_price)
        parts, losses = zip(*map(lambda *offer: _sale(window, *offer), self.offers, self._lags), strict=True)
        steps, lead, sources = window.steps, self.lead, {min(lag, 1) for lag in self._lags}
        moved = window.variable(high=window.derive(lambda d: sum(_most(d, lag) for lag in sources)))
        constraints, leaving = [*load.constraints, moved == sum(parts)], moved
        if lead:
            length = steps + lead
            leaving = sum(delayed(part, max(-lag, 0), length) for part, lag in zip(parts, self._lags, strict=True))

            def room(d: Values) -> Array:
                return (extended(d, "cap", lead) * extended(d, "demand", lead) - done(d, length)).clip(min=0)

            constraints.append(leaving <= window.derive(room, shape=(length,)))
        if load.unserved is not None:
            left = window.derive(lambda d: (d.demand - done(d, steps)).clip(min=0))
            constraints.append(leaving[:steps] + load.unserved <= left)
        return replace(
            load,
            takes={**load.takes, **{market: -part for market, part in zip(self.offers.values(), parts, strict=True)}},
            cost=sum(losses, load.cost + self.running_cost(moved)),
            constraints=constraints,
            finish=lambda d: self.account(d, [d[part].clip(min=0) for part in parts]),
        )


def _most(d: Values, lag: int) -> Array:
    return at_source(d, "cap", lag) * at_source(d, "demand", lag)


def _sale(window: Window, delay: float, lag: int) -> tuple[cp.Variable, cp.Expression]:
    """The power moved by one delay, and the satisfaction that it costs."""

    def slope(d: Values) -> Array:
        return at_source(d, "demand", lag) * shifted_share(d.response, d.impatience, delay)

    moved = window.variable(high=window.derive(lambda d: _most(d, lag) * (slope(d) > 0) * lands_in_run(d, lag)))
    return moved, cp.multiply(window.derive(lambda d: inverse(2 * slope(d)), nonneg=True), cp.square(moved))
