from dataclasses import replace
from typing import Literal

import cvxpy as cp

from ..modelling.device import Model
from ..modelling.fields import Limit, Market, Ratio
from ..modelling.window import Window
from .chp import Chp


class Cchp(Chp):
    """Combined cooling, heat and power: a `chp` whose own heat, and no other, can drive an absorption chiller.

    heat + cold / cop = heat_efficiency · fuel, heat ≥ 0, 0 ≤ cold ≤ cold_max.
    """

    type: Literal["cchp"] = "cchp"  # type: ignore[assignment]
    cold: Market
    cop: Ratio
    cold_max: Limit | None = None

    def model(self, window: Window) -> Model:
        engine = super().model(window)
        cold = window.variable(high=self.cold_max)
        heat = engine.takes[self.heat] + cp.multiply(window.derive(lambda d: 1 / d.cop), cold)
        return replace(
            engine,
            takes={**engine.takes, self.heat: heat, self.cold: -cold},
            constraints=[*engine.constraints, heat <= 0],
        )
