from dataclasses import replace
from typing import Literal

import cvxpy as cp

from ...protocols.wire import Array
from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Penalty, Share
from ..modelling.window import Values, Window
from .load import serve
from .parts.shifting import Shifting, inverse, lands_in_run, shifted_share


class ShiftableLoad(Shifting, Costed):
    """A load that moves when paid: moved_d = demand · response · p_d / (1 + d)^impatience, Σ moved_d ≤ cap · demand.

    p_d is the price in the market of the delay d. The factory's loss of satisfaction is the area under that line,
    so the line is its best answer; `cost` and `cost_quadratic` on Σ moved_d add to the loss. The factory buys its
    whole demand as if nothing moved: the `incentive` that buys a shift gets the energy now, and owes it later.
    """

    type: Literal["shiftable_load"] = "shiftable_load"
    demand: Limit
    cap: Share = 0.15
    unserved_price: Penalty | None = None

    def model(self, window: Window) -> Model:
        load = serve(window, self.market, self.demand, self.unserved_price)
        parts, losses = zip(*map(lambda *offer: _sale(window, *offer), self.offers, self._lags), strict=True)
        moved = window.variable(high=window.derive(lambda d: d.cap * d.demand))
        constraints = [*load.constraints, moved == sum(parts)]
        if load.unserved is not None:
            constraints.append(moved + load.unserved <= self.demand)
        return replace(
            load,
            takes={**load.takes, **{market: -part for market, part in zip(self.offers.values(), parts, strict=True)}},
            cost=sum(losses, load.cost + self.running_cost(moved)),
            constraints=constraints,
            finish=lambda d: self.account(d, [d[part].clip(min=0) for part in parts]),
        )


def _sale(window: Window, delay: float, lag: int) -> tuple[cp.Variable, cp.Expression]:
    """The power moved by one delay, and the satisfaction that it costs."""

    def slope(d: Values) -> Array:
        return d.demand * shifted_share(d.response, d.impatience, delay)

    moved = window.variable(high=window.derive(lambda d: d.cap * d.demand * (slope(d) > 0) * lands_in_run(d, lag)))
    return moved, cp.multiply(window.derive(lambda d: inverse(2 * slope(d)), nonneg=True), cp.square(moved))
