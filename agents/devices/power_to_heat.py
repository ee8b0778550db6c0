from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Efficiency, Limit, Market
from ..modelling.window import Window
from .parts.converter import Converting


class PowerToHeat(Converting):
    """An electrode or resistance boiler: heat = efficiency · power, 0 ≤ heat ≤ heat_max."""

    rating = "heat_max"

    type: Literal["power_to_heat"] = "power_to_heat"
    power: Market
    heat: Market
    efficiency: Efficiency
    heat_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, {self.power: window.derive(lambda d: 1 / d.efficiency)}, {self.heat: 1})
