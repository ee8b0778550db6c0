"""The study's incentive programme: each hub tries random offers for a month, fits the response, and goes by that."""

import functools

import numpy as np
import pandas as pd

from ....scenarios.bundled.paper_park import Draft, devices, paper_park
from ....scenarios.bundled.synthetic import START, profiles
from ...estimation.fit import Estimate, estimate_response
from ...estimation.regression import moved_shares, shifting_matrix

TRIAL_STEPS = 30 * 24
HIGHEST_TRIAL_OFFER = 150.0

Factory = tuple[float, float, float, float]  # its size, response, impatience and cap


def with_incentives(steps: int, seed: int, earlier: bool = True) -> Draft:
    """The bundled `industrial-park-incentives`, with fitted estimates. Unless `earlier`, load moves only to later."""
    case = paper_park(steps, seed, "industrial-park-incentives")
    for hub, operator in enumerate(devices(case, "incentive"), 1):
        lines = [line for line in devices(case, "shiftable_load") if line["offers"] == operator["offers"]]
        factories = [(case["series"][f["demand"]]["scale"], f["response"], f["impatience"], f["cap"]) for f in lines]
        later = {delay: market for delay, market in operator["offers"].items() if delay > 0}
        found = trial(hub, tuple(factories), tuple(later), seed)
        operator |= {"response": found.response or 0.0, "impatience": found.impatience or 0.0}
        if not earlier:
            for market in set(operator["offers"].values()) - set(later.values()):
                del case["markets"][market]
            for side in (operator, *lines):
                side["offers"] = later
    return case


@functools.cache
def trial(hub: int, factories: tuple[Factory, ...], hours: tuple[int, ...], seed: int) -> Estimate:
    """Offers on every other day, in other weather than the study's. The hub sees only the sum of the meters."""
    random, delays = np.random.default_rng([seed, hub]), np.array(hours)
    shape, offered = (TRIAL_STEPS, len(delays)), np.arange(TRIAL_STEPS)[:, None] // 24 % 2
    offers = random.uniform(0, HIGHEST_TRIAL_OFFER, shape) * (random.random(shape) < 0.5) * offered
    work = profiles(TRIAL_STEPS, int(random.integers(2**31)))["work"]
    load = sum(
        shifting_matrix(moved_shares(offers, delays, response, impatience, cap), delays) @ (size * work)
        for size, response, impatience, cap in factories
    )
    table = pd.DataFrame(offers, pd.date_range(START, periods=TRIAL_STEPS, freq="h"), [f"offer_{d}h" for d in delays])
    return estimate_response(table.assign(load=load))
