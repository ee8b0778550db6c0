from typing import Literal

from ..modelling.device import Model
from ..modelling.fields import Efficiency
from ..modelling.window import Window
from .parts.converter import Converting
from .parts.generator import Generator


class FuelCell(Generator, Converting):
    """Turns fuel into power: power = efficiency · fuel, and power_min ≤ power ≤ power_max while it is on."""

    type: Literal["fuel_cell"] = "fuel_cell"
    efficiency: Efficiency

    def model(self, window: Window) -> Model:
        takes = {self.fuel: window.derive(lambda d: 1 / d.efficiency)}
        return self.convert(window, takes, {self.power: 1})
