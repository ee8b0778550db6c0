"""Ramp limits, for any device with one main quantity."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import cvxpy as cp
from pydantic import NonNegativeFloat, model_validator

from .device import Costed, Model
from .fields import Limit
from .window import Values, Window

UNKNOWN = -1.0


class Ramped(Costed):
    """A device whose main quantity x moves by at most `ramp` an hour: |x − x before| ≤ ramp · h.

    `ramp_from` is x before the first step. Without it the first step is free.
    """

    data_fields = ("ramp_from",)

    ramp: Limit | None = None
    ramp_from: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _has_a_ramp(self) -> Self:
        if self.ramp is None and self.ramp_from is not None:
            raise ValueError("`ramp_from` needs a `ramp`")
        return self

    def initial_state(self) -> Mapping[str, Any]:
        return {} if self.ramp is None else {"ramp_from": UNKNOWN if self.ramp_from is None else self.ramp_from}

    def ramped(
        self, model: Model, window: Window, quantity: cp.Variable, least: Callable[[Values], Any] | None = None
    ) -> Model:
        """The model with the limits added.

        A unit with the state "running" gives the `least` that it can run at. It may always start to that, and stop
        from it, however slow its ramp.
        """
        if self.ramp is None:
            return model
        on = model.state.get("running")

        def limited(d: Values) -> Any:
            free = d.ramp_from == UNKNOWN if on is None else (d.ramp_from == UNKNOWN) & (d.running > 0.5)
            return 1 - free * window.first

        before = window.derive(lambda d: d.ramp_from.clip(min=0), shape=(1,))
        move = cp.multiply(window.derive(limited), quantity) - window.earlier(quantity, before)
        rise = fall = window.hours * self.ramp
        if on is not None and least is not None:
            jump = window.derive(lambda d: (least(d) - d.hours * d.ramp).clip(min=0))
            rise = rise + window.derive(lambda d: d[jump] * (1 - d.running * window.first))
            rise = rise - cp.multiply(jump, window.earlier(on))
            fall = fall + cp.multiply(jump, 1 - on)
        return replace(
            model,
            constraints=[*model.constraints, move <= rise, -move <= fall],
            state={**model.state, "ramp_from": quantity},
        )
