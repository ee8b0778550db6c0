from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Limit, Market, Ratio
from ..modelling.window import Window
from .parts.converter import Converting


class ElectricChiller(Converting):
    """Turns power into cold: cold = cop · power, 0 ≤ cold ≤ cold_max."""

    rating = "cold_max"

    type: Literal["electric_chiller"] = "electric_chiller"
    power: Market
    cold: Market
    cop: Ratio
    cold_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, {self.power: window.derive(lambda d: 1 / d.cop)}, {self.cold: 1})
