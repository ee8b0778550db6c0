from typing import Literal

from ..converter import Converter
from ..device import Model
from ..fields import Efficiency, Limit, Market
from ..window import Window


class PowerToHeat(Converter):
    """An electrode or resistance boiler: heat = efficiency · power, 0 ≤ heat ≤ heat_max."""

    type: Literal["power_to_heat"] = "power_to_heat"
    power: Market
    heat: Market
    efficiency: Efficiency
    heat_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, self.power, self.heat, lambda d: d.efficiency, self.heat_max)
