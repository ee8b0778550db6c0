"""The shared model of devices that turn some carriers into others."""

from collections.abc import Mapping
from typing import Any, Self

import cvxpy as cp
import numpy as np
from pydantic import model_validator

from ...modelling.device import Model
from ...modelling.window import Formula, Values, Window
from .commit import Commit
from .ramp import Ramped


class Converting(Ramped):
    """It runs at a level x, and each flow is a ratio times x. Costs, ramp limits and `commit` apply to x."""

    commit: Commit | None = None

    @model_validator(mode="after")
    def _is_on_if_loaded(self) -> Self:
        if self.commit and self.ramp_from and not self.commit.running:
            raise ValueError(
                f"`ramp_from` is {self.ramp_from:g}, but the unit is off before the first step; "
                "set `running: true` under `commit`, or leave `ramp_from` out"
            )
        return self

    def needs(self) -> set[str]:
        return {"integers"} if self.commit else set()

    def initial_state(self) -> Mapping[str, Any]:
        return {**super().initial_state(), **(self.commit.initial_state() if self.commit else {})}

    def convert(
        self,
        window: Window,
        most: Any,
        takes: Mapping[str, Any],
        gives: Mapping[str, Any],
        least: Formula | None = None,
    ) -> Model:
        """least ≤ x ≤ most while it is on. `takes` and `gives` hold the ratios, by market."""
        commit = self.commit
        level = window.variable(window.derive(least) if least and not commit else 0.0, most)
        flows = {market: cp.multiply(ratio, level) for market, ratio in takes.items()}
        for market, ratio in gives.items():
            flows[market] = flows.get(market, 0) - cp.multiply(ratio, level)
        model = Model(takes=flows, cost=self.running_cost(level))
        if commit is None:
            return self.ramped(model, window, level)
        highest = window.limits(level)[1]

        def least_load(d: Values) -> Any:
            return np.maximum(commit.min_load * highest(d), least(d) if least else 0)

        return self.ramped(commit.imposed(model, window, level, least_load), window, level, least_load)
