from typing import Literal

import cvxpy as cp

from parkwatt.extend import Device, Efficiency, Limit, Market, Model, Price, Window


class Electrolyser(Device):
    """Turns power into hydrogen, which sells at `price`: hydrogen = efficiency · power, power ≤ power_max."""

    type: Literal["electrolyser"] = "electrolyser"
    market: Market
    efficiency: Efficiency
    power_max: Limit
    price: Price

    def model(self, window: Window) -> Model:
        power = window.variable(high=self.power_max)
        earning = window.derive(lambda d: d.price * d.efficiency)
        return Model(takes={self.market: power}, cost=-cp.multiply(earning, power))
