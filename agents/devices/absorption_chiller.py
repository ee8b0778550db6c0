from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Limit, Market, Ratio
from ..modelling.window import Window
from .parts.converter import Converting


class AbsorptionChiller(Converting):
    """Turns heat into cold: cold = cop · heat, 0 ≤ cold ≤ cold_max."""

    rating = "cold_max"

    type: Literal["absorption_chiller"] = "absorption_chiller"
    heat: Market
    cold: Market
    cop: Ratio
    cold_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, {self.heat: window.derive(lambda d: 1 / d.cop)}, {self.cold: 1})
