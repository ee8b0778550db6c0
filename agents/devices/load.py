from typing import Any, Literal

import cvxpy as cp
import numpy as np

from ..modelling.device import Device, Model
from ..modelling.fields import Demand, Markets, Penalty, listed
from ..modelling.window import Window


class Load(Device):
    """A demand to serve from one market or any mix of several: Σ taken + unserved = demand.

    Without an `unserved_price`, unserved = 0. A negative demand is given to the markets, and never cut.
    """

    type: Literal["load"] = "load"
    market: Markets
    demand: Demand
    unserved_price: Penalty | None = None

    def model(self, window: Window) -> Model:
        return serve(window, self.market, self.demand, self.unserved_price)


def serve(window: Window, market: str | list[str], demand: Any, unserved_price: Any) -> Model:
    """The model of a load, for any device with a quantity called `demand`."""
    most = window.derive(lambda d: np.maximum(d.demand, 0))
    unserved, cost, served = None, 0.0, demand
    if unserved_price is not None:
        unserved = window.variable(high=most)
        cost, served = cp.multiply(unserved_price, unserved), demand - unserved
    markets = listed(market)
    if len(markets) == 1:
        return Model(takes={markets[0]: served}, cost=cost, unserved=unserved)
    least = window.derive(lambda d: np.minimum(d.demand, 0))
    takes = {name: window.variable(least, most) for name in markets}
    return Model(takes=takes, cost=cost, constraints=[sum(takes.values()) == served], unserved=unserved)
