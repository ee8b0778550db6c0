from typing import Literal

from ..converter import Converter
from ..device import Model
from ..fields import Limit, Market, Ratio
from ..window import Window


class AbsorptionChiller(Converter):
    """Turns heat into cold: cold = cop · heat, 0 ≤ cold ≤ cold_max."""

    type: Literal["absorption_chiller"] = "absorption_chiller"
    heat: Market
    cold: Market
    cop: Ratio
    cold_max: Limit

    def model(self, window: Window) -> Model:
        return self.convert(window, self.heat, self.cold, lambda d: d.cop, self.cold_max)
