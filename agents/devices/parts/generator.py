"""What the fuel cell and the combined-cycle plant share."""

from typing import Self

from pydantic import model_validator

from ...modelling.fields import Limit, Market
from .ramp import Ramped


class Generator(Ramped):
    """Burns fuel for power: power_min ≤ output ≤ power_max. Costs and ramp apply to the output."""

    rating = "power_max"
    floor = "power_min"

    fuel: Market
    power: Market
    power_min: Limit = 0.0
    power_max: Limit

    @model_validator(mode="after")
    def _band_is_in_order(self) -> Self:
        for name in ("power_min", "ramp_from"):
            value = getattr(self, name)
            if isinstance(value, float) and isinstance(self.power_max, float) and value > self.power_max:
                raise ValueError(f"{name} ({value:g}) is above power_max ({self.power_max:g})")
        return self
