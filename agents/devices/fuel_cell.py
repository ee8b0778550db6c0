from typing import Literal

import cvxpy as cp

from ..modelling.device import Model
from ..modelling.fields import Efficiency
from ..modelling.window import Window
from .parts.generator import Generator


class FuelCell(Generator):
    """Turns fuel into power: power = efficiency · fuel, power_min ≤ power ≤ power_max."""

    type: Literal["fuel_cell"] = "fuel_cell"
    efficiency: Efficiency

    def model(self, window: Window) -> Model:
        output = window.variable(low=self.power_min, high=self.power_max)
        burnt = cp.multiply(window.derive(lambda d: 1 / d.efficiency), output)
        model = Model(takes={self.fuel: burnt, self.power: -output}, cost=self.running_cost(output))
        return self.ramped(model, window, output)
