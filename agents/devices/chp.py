from dataclasses import replace
from typing import Annotated, Any, Literal

import cvxpy as cp
from pydantic import Field, NonNegativeFloat

from ..modelling.device import Model
from ..modelling.fields import Efficiency, Limit, Market, Share, Strict
from ..modelling.window import Window
from .parts.ramp import UNKNOWN, Ramped


class Commit(Strict):
    """A unit that is either off or between `min_load` · fuel_max and fuel_max. Each start and stop has a cost."""

    min_load: Annotated[float, Field(ge=0, le=1)] = 0.5
    start_cost: NonNegativeFloat = 0.0
    stop_cost: NonNegativeFloat = 0.0
    running: bool = False  # before the first step

    def imposed(self, model: Model, window: Window, burnt: cp.Variable, most: cp.Expression) -> Model:
        """The model with an on/off schedule, decided before the scenario is known. It carries the state "running"."""
        on = window.variable(high=1, integer=True, ahead=True)
        starts = window.variable(high=1, ahead=True, scale=1)
        stops = starts - (on - window.earlier(on, window.state("running")))
        limit = cp.multiply(most, on)
        return replace(
            model,
            cost=model.cost + (self.start_cost * starts + self.stop_cost * stops) / window.hours,
            constraints=[*model.constraints, burnt <= limit, burnt >= self.min_load * limit, stops >= 0],
            state={**model.state, "running": on},
            records={**model.records, "on": on},
        )


class Chp(Ramped):
    """Combined heat and power: power = power_efficiency · fuel, heat = heat_efficiency · fuel, fuel ≤ fuel_max."""

    type: Literal["chp"] = "chp"
    fuel: Market
    power: Market
    heat: Market
    power_efficiency: Efficiency
    heat_efficiency: Share
    fuel_max: Limit
    commit: Commit | None = None

    def needs(self) -> set[str]:
        return {"integers"} if self.commit else set()

    def initial_state(self) -> dict[str, Any]:
        own = {"running": float(self.commit.running), "least": UNKNOWN} if self.commit else {}
        return {**super().initial_state(), **own}

    def model(self, window: Window) -> Model:
        burnt = window.variable(high=self.fuel_max)
        model = Model(
            takes={
                self.fuel: burnt,
                self.power: -cp.multiply(self.power_efficiency, burnt),
                self.heat: -cp.multiply(self.heat_efficiency, burnt),
            },
            cost=self.running_cost(burnt),
        )
        if not (commit := self.commit):
            return self.ramped(model, window, burnt)
        model = commit.imposed(model, window, burnt, self.fuel_max)
        return self.ramped(model, window, burnt, lambda d: commit.min_load * d.fuel_max)
