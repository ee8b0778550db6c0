from typing import Literal

from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Market
from ..modelling.window import Window


class Renewable(Costed):
    """Sun or wind, which may be curtailed: 0 ≤ output ≤ available."""

    type: Literal["renewable"] = "renewable"
    market: Market
    available: Limit

    def model(self, window: Window) -> Model:
        output = window.variable(high=self.available)
        return Model(takes={self.market: -output}, cost=self.running_cost(output))
