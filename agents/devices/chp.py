from typing import Literal

import cvxpy as cp

from ..device import Costed, Model
from ..fields import Efficiency, Limit, Market, Share
from ..window import Window


class Chp(Costed):
    """Combined heat and power: power = power_efficiency · fuel, heat = heat_efficiency · fuel, fuel ≤ fuel_max."""

    type: Literal["chp"] = "chp"
    fuel: Market
    power: Market
    heat: Market
    power_efficiency: Efficiency
    heat_efficiency: Share
    fuel_max: Limit

    def model(self, window: Window) -> Model:
        burnt = window.variable(high=self.fuel_max)
        return Model(
            takes={
                self.fuel: burnt,
                self.power: -cp.multiply(self.power_efficiency, burnt),
                self.heat: -cp.multiply(self.heat_efficiency, burnt),
            },
            cost=self.running_cost(burnt),
        )
