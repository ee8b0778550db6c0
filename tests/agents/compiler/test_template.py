"""Compiling a device: squares in any spelling, and memory that grows with the window's length."""

import tracemalloc
from typing import Literal

import cvxpy as cp
import pytest
from pytest import approx

from parks import grid, park, power, run
from parkwatt.agents.compiler.template import Template
from parkwatt.agents.modelling.device import Device, Model
from parkwatt.agents.modelling.fields import Limit, Market

# Each is 2·(x − 5)², up to a constant.
SQUARES = {
    "weighted": lambda d, x: cp.multiply(d.weight, cp.square(x)) - 20 * x,
    "shifted": lambda d, x: cp.multiply(d.weight, cp.square(x - d.wish)),
    "weight last": lambda d, x: cp.multiply((x - 5) ** 2, d.weight),
    "divided": lambda d, x: cp.square(2 * x - 10) / 2,
    "nested": lambda d, x: 3 * cp.multiply(d.weight, cp.square(x - 5)) / 3,
    "twice": lambda d, x: cp.square(x) + cp.square(x) - 20 * x,
}


class Wishful(Device):
    type: Literal["test_wishful"] = "test_wishful"
    market: Market
    weight: Limit = 2.0
    wish: Limit = 5.0
    spelling: str
    cone: bool = False

    def model(self, window):
        x = window.variable(high=10)
        limits = [cp.SOC(self.wish, cp.vstack([x, x - self.weight]))] * self.cone
        return Model(takes={self.market: x}, cost=SQUARES[self.spelling](self, x), constraints=limits)


@pytest.mark.parametrize("spelling", SQUARES)
def test_a_square_in_any_spelling(spelling):
    # 4·(x − 5) + price = 0
    case = park(2, grid=grid([4, 8]), wishful={"type": "test_wishful", "market": "bus", "spelling": spelling})
    assert power(run(case, horizon="all"), "wishful") == approx([4, 3], rel=1e-5)


@pytest.mark.parametrize(("spelling", "cone"), [("weighted", False), ("shifted", False), ("divided", True)])
def test_memory_grows_with_the_steps_not_their_square(spelling, cone):
    def peak(steps):
        tracemalloc.start()
        try:
            Template(Wishful(market="bus", spelling=spelling, cone=cone), steps, 1.0, 1, None, False)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) < 4.5 * peak(500)
