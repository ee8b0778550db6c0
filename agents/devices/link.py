from typing import Literal, Self

from pydantic import Field, model_validator

from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Market
from ..modelling.window import Window


class Link(Costed):
    """Joins two markets without loss: −reverse_max ≤ flow ≤ max. Its costs apply either way."""

    one_carrier = True

    type: Literal["link"] = "link"
    from_: Market = Field(alias="from")
    to: Market
    max: Limit
    reverse_max: Limit = 0.0

    @model_validator(mode="after")
    def _two_ends(self) -> Self:
        if self.from_ == self.to:
            raise ValueError(f"`from` and `to` are both {self.to!r}")
        return self

    def model(self, window: Window) -> Model:
        forward = window.variable(high=self.max)
        back = window.variable(high=self.reverse_max)
        return Model(
            takes={self.from_: forward - back, self.to: back - forward},
            cost=self.running_cost(forward) + self.running_cost(back),
            exclusive=[(forward, back)],
        )
