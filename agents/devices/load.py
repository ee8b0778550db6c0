from typing import Literal

import cvxpy as cp
import numpy as np

from ..device import Device, Model
from ..fields import Demand, Markets, Penalty, listed
from ..window import Window


class Load(Device):
    """A demand to serve from one market or any mix of several: Σ taken + unserved = demand.

    Without an `unserved_price`, unserved = 0. A negative demand is given to the markets, and never cut.
    """

    type: Literal["load"] = "load"
    market: Markets
    demand: Demand
    unserved_price: Penalty | None = None

    def model(self, window: Window) -> Model:
        most = window.derive(lambda d: np.maximum(d.demand, 0))
        unserved, cost, served = None, 0.0, self.demand
        if self.unserved_price is not None:
            unserved = window.variable(high=most)
            cost, served = cp.multiply(self.unserved_price, unserved), self.demand - unserved
        markets = listed(self.market)
        if len(markets) == 1:
            return Model(takes={markets[0]: served}, cost=cost, unserved=unserved)
        least = window.derive(lambda d: np.minimum(d.demand, 0))
        takes = {market: window.variable(least, most) for market in markets}
        return Model(takes=takes, cost=cost, constraints=[sum(takes.values()) == served], unserved=unserved)
