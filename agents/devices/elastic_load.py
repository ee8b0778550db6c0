from typing import Literal

import cvxpy as cp

from ..modelling.device import Device, Model
from ..modelling.fields import Curvature, Limit, Markets, Price, listed
from ..modelling.window import Window


class ElasticLoad(Device):
    """A demand that answers to price: benefit per hour = value · x − saturation · x², 0 ≤ x ≤ max."""

    type: Literal["elastic_load"] = "elastic_load"
    market: Markets
    value: Price
    saturation: Curvature
    max: Limit

    def model(self, window: Window) -> Model:
        used = window.variable(high=self.max)
        cost = cp.multiply(self.saturation, cp.square(used)) - cp.multiply(self.value, used)
        markets = listed(self.market)
        if len(markets) == 1:
            return Model(takes={markets[0]: used}, cost=cost)
        takes = {market: window.variable(high=self.max) for market in markets}
        return Model(takes=takes, cost=cost, constraints=[sum(takes.values()) == used])
