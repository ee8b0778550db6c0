from typing import Literal

from ..converter import Converter
from ..device import Model
from ..fields import Efficiency, Limit, Market
from ..window import Window


class Boiler(Converter):
    """Turns fuel into heat: heat = efficiency · fuel, 0 ≤ heat ≤ heat_max."""

    type: Literal["boiler"] = "boiler"
    fuel: Market
    heat: Market
    efficiency: Efficiency
    heat_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, self.fuel, self.heat, lambda d: d.efficiency, self.heat_max)
