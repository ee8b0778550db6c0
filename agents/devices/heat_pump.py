from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Limit, Market, Ratio
from ..modelling.window import Window
from .parts.converter import Converting


class HeatPump(Converting):
    """Turns power into heat: heat = cop · power, 0 ≤ heat ≤ heat_max."""

    rating = "heat_max"

    type: Literal["heat_pump"] = "heat_pump"
    power: Market
    heat: Market
    cop: Ratio
    heat_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, {self.power: window.derive(lambda d: 1 / d.cop)}, {self.heat: 1})
