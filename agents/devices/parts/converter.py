"""The shared model of devices that turn one carrier into another."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp

from ...modelling.device import Model
from ...modelling.window import Values, Window
from .ramp import Ramped


class Converter(Ramped):
    """output = gain · input, 0 ≤ output ≤ most. Costs and ramp limits apply to the output."""

    def convert(self, window: Window, source: str, target: str, gain: Callable[[Values], Any], most: Any) -> Model:
        output = window.variable(high=most)
        drawn = cp.multiply(window.derive(lambda d: 1 / gain(d)), output)
        model = Model(takes={source: drawn, target: -output}, cost=self.running_cost(output))
        return self.ramped(model, window, output)
