from typing import Literal

import cvxpy as cp

from ..device import Costed, Model
from ..fields import Limit, Market, Ratio
from ..window import Window


class HeatPump(Costed):
    """Turns power into heat: heat = cop · power, 0 ≤ heat ≤ heat_max."""

    type: Literal["heat_pump"] = "heat_pump"
    power: Market
    heat: Market
    cop: Ratio
    heat_max: Limit

    def model(self, window: Window) -> Model:
        output = window.variable(high=self.heat_max)
        drawn = cp.multiply(window.derive(lambda d: 1 / d.cop), output)
        return Model(takes={self.power: drawn, self.heat: -output}, cost=self.running_cost(output))
