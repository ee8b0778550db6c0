from typing import Literal

import cvxpy as cp

from ..device import Costed, Model
from ..fields import Efficiency, Limit, Market
from ..window import Window


class Boiler(Costed):
    """Turns fuel into heat: heat = efficiency · fuel, 0 ≤ heat ≤ heat_max."""

    type: Literal["boiler"] = "boiler"
    fuel: Market
    heat: Market
    efficiency: Efficiency
    heat_max: Limit

    def model(self, window: Window) -> Model:
        output = window.variable(high=self.heat_max)
        burnt = cp.multiply(window.derive(lambda d: 1 / d.efficiency), output)
        return Model(takes={self.fuel: burnt, self.heat: -output}, cost=self.running_cost(output))
