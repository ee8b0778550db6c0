"""The paper's park twice: with the linear costs that it states, and strictly convex as its proof assumes."""

from dataclasses import replace

import cvxpy as cp

from ....agents.devices.storage import Storage
from ....agents.modelling.device import Model
from ....agents.modelling.window import Window
from ....scenarios.bundled.paper_park import Draft, devices, paper_park

CURVATURE = 1000.0  # the only one that the paper gives: Table 1's a = −1, in thousands of yuan per MWh²


class CurvedStore(Storage):
    """A store whose flows have a rising marginal cost. It has no `type` of its own, so no case can name it."""

    def model(self, window: Window) -> Model:
        model = super().model(window)
        ((charge, discharge),) = model.exclusive
        return replace(model, cost=model.cost + CURVATURE * cp.square(charge) + CURVATURE * cp.square(discharge))


def linear(steps: int, seed: int) -> Draft:
    case = paper_park(steps, seed)
    for device in devices(case):
        device.pop("cost_quadratic", None)
    return case


def convex(steps: int, seed: int) -> Draft:
    case = paper_park(steps, seed)
    for device in devices(case):
        if "cost_quadratic" in device:
            device["cost_quadratic"] = CURVATURE
        elif isinstance(device["market"], list):  # a free choice between two hubs would be a kink
            device["market"] = device["market"][-1]
    for agent in case["agents"].values():
        if "store" in agent["devices"]:
            agent["devices"]["store"] = CurvedStore(**agent["devices"]["store"])
    return case
