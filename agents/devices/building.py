from collections.abc import Mapping
from typing import Any, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import PositiveFloat, model_validator

from ...protocols.wire import Array
from ..modelling.device import Device, Model
from ..modelling.fields import Limit, Market, Penalty
from ..modelling.reading import Reading
from ..modelling.window import Values, Window
from .heat_network import Temperature

FARTHEST = 40  # kelvin outside its limits: a reading beyond this is a fault
NOISE = 1e-6


class Building(Device):
    """A flexible thermal load: inertia · dT/dt = heat − cold − conductance · (T − outdoor), solved exactly over a step.

    It never heats and cools in one step. T stays from `low` to `high`, or pays `discomfort_price` for each kelvin and
    hour outside. A plan for the whole run ends where it began, as far as the last step's limits allow.
    """

    data_fields = ("initial",)
    sensors = ("temperature",)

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

    def measured(self, reading: Reading) -> Mapping[str, Any]:
        low, high = reading.course("low").min() - FARTHEST, reading.course("high").max() + FARTHEST
        if not low <= (temperature := reading.number("temperature")) <= high:
            raise ValueError(f"temperature {temperature:g} is over {FARTHEST} K outside its limits; is it in °C?")
        return {"temperature": temperature, "strayed": self.discomfort_price is None}

    def model(self, window: Window) -> Model:
        signs = {market: sign for market, sign in ((self.heat, 1), (self.cold, -1)) if market is not None}
        takes = {market: window.variable(high=self.max) for market in signs}
        last = window.first[::-1] > 0

        def bound(own: str, sign: int) -> cp.Parameter:
            """Heating must not end colder than it began, nor cooling warmer."""
            owes = list(signs.values()) == [sign] or len(signs) == 2
            return window.derive(
                lambda d: np.where(
                    last & d.span.plan & owes, d.temperature.clip(d.low, d.high), _attainable(d, own, sign)
                )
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
            finish=(lambda d: _keep_strayed(d, d[indoor])) if self.discomfort_price is None else None,
        )


def _attainable(d: Values, own: str, sign: int) -> Array:
    """A limit; but for a building that was measured to be beyond it, only as near as full power gets it."""
    limit = getattr(d, own)
    if not hasattr(d, "strayed"):
        return limit
    building = d.devices[0]
    able = building.heat if sign > 0 else building.cold
    push = 0 if able is None else np.inf if building.max is None else d.max / building.conductance
    steady, gone = d.outdoor + sign * push, -np.expm1(-d.hours * building.conductance / building.inertia)
    limit, reached, beyond = limit.copy(), d.temperature[:, 0], d.strayed[:, 0] > 0
    for step in range(d.span.steps):
        reached = reached + gone * (steady[:, step] - reached)
        beyond &= sign * (limit[:, step] - reached) > 0
        limit[beyond, step] = reached[beyond] - sign * NOISE
        reached = np.where(beyond, reached, 0)
    return limit


def _keep_strayed(d: Values, indoor: Array) -> None:
    if hasattr(d, "strayed"):
        outside = np.maximum(d.low - indoor, indoor - d.high)[:, d.span.carry - 1, None] > NOISE
        d.keep("strayed", d.strayed * outside)
