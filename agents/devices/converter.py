from typing import Literal, Self

from pydantic import Field, model_validator

from ..modelling.device import Model
from ..modelling.fields import Limit, Ratios
from ..modelling.window import Window
from .parts.converter import Converting


class Converter(Converting):
    """Any plant whose flows keep their proportions: each is its ratio times a level x, 0 ≤ x ≤ max."""

    rating = "max"

    type: Literal["converter"] = "converter"
    takes: Ratios = Field(default_factory=dict)
    gives: Ratios = Field(default_factory=dict)
    max: Limit

    @model_validator(mode="after")
    def _has_a_flow(self) -> Self:
        if not (self.takes or self.gives):
            raise ValueError("needs `takes` or `gives`, such as `takes: {power: 1}` and `gives: {hydrogen: 0.65}`")
        return self

    def model(self, window: Window) -> Model:
        return self.convert(window, self.takes, self.gives)
