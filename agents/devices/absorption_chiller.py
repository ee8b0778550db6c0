from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Limit, Market, Ratio
from ..modelling.window import Window
from .parts.converter import Converter


class AbsorptionChiller(Converter):
    """Turns heat into cold: cold = cop · heat, 0 ≤ cold ≤ cold_max."""

    type: Literal["absorption_chiller"] = "absorption_chiller"
    heat: Market
    cold: Market
    cop: Ratio
    cold_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, self.heat, self.cold, lambda d: d.cop, self.cold_max)
