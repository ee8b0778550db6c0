from typing import Any, Literal

import cvxpy as cp
import numpy as np
import pytest

import parkwatt
from parks import grid, load, park, run
from parkwatt.extend import Device, Limit, Market, Model, Price, Reading

MISTAKES = {
    "never filled in": lambda self, w, x: Model({self.market: x}, cost=cp.Parameter(3)),
    "holds a NaN": lambda self, w, x: Model({self.market: x * np.nan}),
    "an integer cp.Variable": lambda self, w, x: Model({self.market: cp.Variable(3, boolean=True)}),
    r"the record 'crust' has the shape \(3,\)": lambda self, w, x: Model(
        {self.market: x}, finish=lambda d: d.record("crust", d[x][0])
    ),
    "must return a Model, and returned NoneType": lambda self, w, x: None,
    r"a flow in `takes` has the shape \(2,\), and needs a row for each step": lambda self, w, x: Model(
        {self.market: x[1:]}
    ),
    r"a flow in `takes` has the shape \(3, 2\)": lambda self, w, x: Model({self.market: w.variable(width=2)}),
    "`takes` has the key 'bus'": lambda self, w, x: Model({"bus": x}),
    "`takes` must map": lambda self, w, x: Model(x),
    "a flow in `takes` is not linear": lambda self, w, x: Model({self.market: cp.square(x)}),
    "`cost` is not convex": lambda self, w, x: Model({self.market: x}, cost=-cp.square(x)),
    "known to be at least 0": lambda self, w, x: Model({self.market: x}, cost=cp.multiply(self.price, cp.square(x))),
    "`cost` sums over the steps": lambda self, w, x: Model({self.market: x}, cost=x - self.price @ x),
    "`cost` is a NoneType": lambda self, w, x: Model({self.market: x}, cost=None),
    "constraint 2 is not convex": lambda self, w, x: Model({self.market: x}, constraints=[x <= 1, cp.square(x) >= 1]),
    "`constraints` must be a list": lambda self, w, x: Model({self.market: x}, constraints=x <= 1),
    "`exclusive` must be a list of pairs": lambda self, w, x: Model({self.market: x}, exclusive=[(x, -x)]),
    "holds another variable": lambda self, w, x: Model({self.market: w.variable(high=x)}),
    "names no state": lambda self, w, x: Model({self.market: x + w.state("heat")}),
    r"the state 'warmth' has the shape \(2,\)": lambda self, w, x: Model({self.market: x}, state={"warmth": x[1:]}),
    r"test_mistakes.py, line \d+\) with IndexError": lambda self, w, x: Model({self.market: x[5]}),
    "work with its numbers in window.derive": lambda self, w, x: Model({self.market: x if self.most >= 1 else 0}),
    "work that factor out": lambda self, w, x: Model(
        {self.market: x}, cost=cp.multiply(cp.multiply(self.most, self.price), x)
    ),
    r"gives the shape \(5,\), and needs \(1, 3\)": lambda self, w, x: Model(
        {self.market: w.derive(lambda d: np.ones(5))}
    ),
    "gives no number": lambda self, w, x: Model({self.market: w.derive(lambda d: d.price * np.nan)}),
    "gives less than 0": lambda self, w, x: Model({self.market: w.derive(lambda d: -d.most, nonneg=True)}),
    "'prize' is neither a quantity nor a state": lambda self, w, x: Model({self.market: w.derive(lambda d: d.prize)}),
    "`finish` failed .* IndexError": lambda self, w, x: Model({self.market: x}, finish=lambda d: d[x][7]),
}


@pytest.fixture(scope="module")
def oven():
    class Oven(Device):
        sensors = ("warmth",)

        type: Literal["oven"] = "oven"
        market: Market
        most: Limit = 5.0
        price: Price = 1.0
        mistake: str = ""
        warmth: Any = 0

        def initial_state(self):
            return {"warmth": self.warmth}

        def model(self, window):
            if self.mistake:
                return MISTAKES[self.mistake](self, window, window.variable(high=self.most))
            return Model({self.market: window.state("warmth")})

        def after_outage(self, reading: Reading, steps):
            return {"warmth": reading.state["warmth"] / 2**steps}

    yield lambda **fields: park(3, grid=grid(0.1), load=load(1), bakery={"type": "oven", "market": "bus", **fields})
    del Device.kinds["oven"]


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_reported_by_device_and_cause(oven, mistake):
    with pytest.raises(parkwatt.InputError, match=rf"bakery\.bakery \(Oven\): .*({mistake})"):
        run(oven(mistake=mistake), horizon="all")


def test_a_state_must_be_numbers(oven):
    with pytest.raises(parkwatt.InputError, match=r"bakery\.bakery \(Oven\): initial_state"):
        run(oven(warmth="hot"))


def test_a_users_device_takes_readings_and_outages(oven):
    with parkwatt.Live(oven(), backend="inline", method="central") as live:
        assert live.step(devices={"bakery.bakery": {"warmth": 4}}).power["bakery.bakery"] == {"bus": 4}
        live.skip()
        with pytest.warns(UserWarning, match="skipped"):
            assert live.step().power["bakery.bakery"] == {"bus": 2}
