from typing import Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import PositiveFloat, model_validator

from ..modelling.device import Device, Model
from ..modelling.fields import Limit, Market, Penalty
from ..modelling.window import Window
from .heat_network import Temperature


class Building(Device):
    """A flexible thermal load: inertia · dT/dt = heat − cold − conductance · (T − outdoor), solved exactly over a step.

    It never heats and cools in one step. T stays from `low` to `high`, or pays `discomfort_price` for each kelvin and
    hour outside. A plan for the whole run ends where it began, as far as the last step's limits allow.
    """

    data_fields = ("initial",)

    type: Literal["building"] = "building"
    heat: Market | None = None
    cold: Market | None = None
    inertia: PositiveFloat  # energy per kelvin
    conductance: PositiveFloat  # power per kelvin
    outdoor: Temperature
    low: Temperature
    high: Temperature
    initial: float
    max: Limit | None = None
    discomfort_price: Penalty | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.heat == self.cold:
            raise ValueError("needs a `heat` market, a `cold` market, or one of each")
        if isinstance(self.low, float) and isinstance(self.high, float) and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self

    def initial_state(self) -> dict[str, float]:
        return {"temperature": self.initial}

    def model(self, window: Window) -> Model:
        signs = {market: sign for market, sign in ((self.heat, 1), (self.cold, -1)) if market is not None}
        takes = {market: window.variable(high=self.max) for market in signs}
        last = window.first[::-1] > 0

        def bound(own: str, sign: int) -> cp.Parameter:
            """Heating must not end colder than it began, nor cooling warmer."""
            owes = list(signs.values()) == [sign] or len(signs) == 2
            return window.derive(
                lambda d: np.where(last & d.span.plan & owes, d.temperature.clip(d.low, d.high), getattr(d, own))
            )

        indoor, cost = window.variable(bound("low", 1), bound("high", -1), scale=10.0), 0.0
        if self.discomfort_price is not None:
            above, below = window.variable(scale=10.0), window.variable(scale=10.0)
            indoor, cost = indoor + above - below, cp.multiply(self.discomfort_price, above + below)
        gone = -np.expm1(-window.hours * self.conductance / self.inertia)
        before = window.earlier(indoor, window.state("temperature"))
        needed = self.conductance * ((indoor - before) / gone + before - self.outdoor)
        return Model(
            takes=takes,
            cost=cost,
            constraints=[sum(signs[market] * flow for market, flow in takes.items()) == needed],
            exclusive=[(takes[self.heat], takes[self.cold])] if self.heat and self.cold else [],
            state={"temperature": indoor},
            records={"temperature indoor": indoor},
        )
