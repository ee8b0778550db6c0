from typing import ClassVar, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import NonNegativeFloat, model_validator

from ...protocols.wire import Array
from ..device import Device, Model, Setting, Store
from ..fields import Efficiency, Energy, Limit, Market, Penalty, Share
from ..window import Values, Window


class Storage(Device):
    """A battery or a tank: level = before · (1 − loss)^h + h · (ηc · charge − discharge / ηd), never both flows.

    The level stays under `capacity`, and above the lesser of `minimum` and what the window's first level decays to.
    A plan for the whole run ends at or above `final`.
    """

    data_fields = ("initial", "final")
    limits_hint: ClassVar[str] = "can it reach its `final` level?"

    type: Literal["storage"] = "storage"
    market: Market
    capacity: Energy
    minimum: Energy = 0.0
    initial: NonNegativeFloat
    final: NonNegativeFloat | None = None
    charge_max: Limit
    discharge_max: Limit
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    loss_per_hour: Share = 0.0
    cost: Penalty = 0.0

    @model_validator(mode="after")
    def _levels_fit(self) -> Self:
        for name in ("minimum", "initial", "final"):
            level = getattr(self, name)
            if isinstance(level, float) and isinstance(self.capacity, float) and level > self.capacity:
                raise ValueError(f"{name} ({level:g}) is above capacity ({self.capacity:g})")
        return self

    def prepare(self, setting: Setting) -> Self:
        if isinstance(self.minimum, float) and self.initial < self.minimum:
            setting.warn(
                f"starts at {self.initial:g} {setting.unit}h, below its minimum of {self.minimum:g}; "
                "it will not discharge until it is above that"
            )
        return self

    def initial_state(self) -> dict[str, float]:
        return {"level": self.initial, "final": self.initial if self.final is None else self.final}

    def model(self, window: Window) -> Model:
        charge = window.variable(high=self.charge_max)
        discharge = window.variable(high=self.discharge_max)
        level = window.variable(low=window.derive(_floor), high=self.capacity)
        keep = window.derive(_keep)
        gain = window.derive(lambda d: d.hours * d.charge_efficiency)
        drain = window.derive(lambda d: d.hours / d.discharge_efficiency)
        start = window.derive(lambda d: _keep(d) * d.level.clip(min=0) * window.first)
        kept = start + cp.multiply(keep, window.earlier(level)) if window.steps > 1 else start
        balance = level == kept + cp.multiply(gain, charge) - cp.multiply(drain, discharge)

        def follow_flows(d: Values) -> None:
            """The level that the carried-out flows really leave, free of the solver's tolerance."""
            before, added = d.level[:, 0].clip(min=0), d[gain] * d[charge] - d[drain] * d[discharge]
            for step in range(window.steps):
                before = d[level][:, step] = d[keep][:, step] * before + added[:, step]

        return Model(
            takes={self.market: charge - discharge},
            cost=cp.multiply(self.cost, charge + discharge),
            constraints=[balance],
            exclusive=[(charge, discharge)],
            state={"level": level},
            store=Store(
                self.market,
                level,
                balance,
                self.capacity,
                self.minimum,
                rise=window.derive(lambda d: d[gain] * d.charge_max),
                fall=window.derive(lambda d: d[drain] * d.discharge_max),
                charge=charge,
                discharge=discharge,
                kept=keep,
                efficiency_in=self.charge_efficiency,
                efficiency_out=self.discharge_efficiency,
                toll=self.cost,
            ),
            finish=follow_flows,
        )


def _keep(d: Values) -> Array:
    return (1 - d.loss_per_hour) ** d.hours


def _floor(d: Values) -> Array:
    floor = np.minimum(d.minimum, d.level.clip(min=0) * np.cumprod(_keep(d), axis=1))
    if d.span.plan:
        floor[:, -1:] = np.maximum(floor[:, -1:], d.final)
    return floor
