"""How a plant's heat follows its fuel, from a difference equation over samples to matrices over steps."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from ....protocols.wire import Array
from ...modelling.fields import Strict

Coefficients = Annotated[list[float], Field(min_length=1, max_length=20)]


@dataclass(frozen=True)
class Stepped:
    """Over a step of steady input u: state ← onward @ state + fed · u, and the mean output is out @ state + direct · u.

    A steady input of 1 gives an output of 1 and a state of ones.
    """

    onward: Array
    fed: Array
    out: Array
    direct: float


class Lag(Strict):
    """Q(k) = Σ aₘ·Q(k − m) + Σ bₘ·g(k − m − delay), m = 1, 2, ..., scaled to a steady gain of 1.

    The defaults are those of the combined-cycle paper's Table 3.
    """

    a: Coefficients = Field(default=[1.6301, -0.6292, -0.3266, 0.2570])
    b: Coefficients = Field(default=[0.2087, 0.06311, 0.3656, 0.4031])
    delay: Annotated[int, Field(ge=0, le=20)] = 3
    sample_seconds: PositiveFloat = 50.0

    @model_validator(mode="after")
    def _is_a_lag(self) -> Self:
        if np.abs(np.roots(np.r_[1, -np.array(self.a)])).max() >= 1 - 1e-9:
            raise ValueError("is unstable: with these `a`, the heat would never die away")
        if sum(self.b) <= 0:
            raise ValueError("needs `b` to add up to more than 0, or fuel would give no heat")
        onward, state, out = self._sampled()
        for sample in range(1, 1000):
            if out @ state < -1e-9:
                raise ValueError(f"would give negative heat, {sample} samples after a burst of fuel")
            state = onward @ state
        return self

    @property
    def order(self) -> int:
        return max(len(self.a), len(self.b) + self.delay)

    @property
    def pending(self) -> Array:
        """`pending @ state` is the energy still to come out. Its sum is the mean delay, in hours."""
        one, _, out = self._sampled()
        return out @ np.linalg.inv(np.eye(self.order) - one) * self.sample_seconds / 3600

    def stepped(self, hours: float) -> Stepped:
        """Where a step ends between two samples, the state is interpolated, which keeps the energy."""
        one, same = self._sampled()[0], np.eye(self.order)
        whole, part = divmod(round(3600 * hours / self.sample_seconds, 9), 1)
        onward = np.linalg.matrix_power(one, int(whole)) @ (same + part * (one - same))
        mean = self.pending @ (same - onward) / hours
        return Stepped(onward, 1 - onward.sum(axis=1), mean, 1 - mean.sum())

    def _sampled(self) -> tuple[Array, Array, Array]:
        """The controllable canonical form: the state holds the input, filtered by `a`, at the last few samples."""
        onward, out = np.eye(self.order, k=-1), np.zeros(self.order)
        onward[0, : len(self.a)] = self.a
        out[self.delay : self.delay + len(self.b)] = np.array(self.b) / sum(self.b)
        return onward, np.eye(1, self.order)[0] * (1 - sum(self.a)), out
