"""The study's incentive programme: each hub tries random offers for a month, fits the response, and goes by that."""

import functools

import numpy as np
import pandas as pd

from ....scenarios.bundled.paper_park import Draft, paper_park
from ....scenarios.bundled.synthetic import START, profiles
from ...estimation.fit import Estimate, estimate_response
from ...estimation.regression import moved_shares, shifting_matrix

DELAYS = np.array([1, 2, 4, 8])  # hours
RESPONSE = 1e-3  # the paper gives no C or α; this C is 1 in its unit of price, the yuan per kWh
CAP = 0.15
HUBS = {1: {1: 1.0}, 2: {2: 0.5, 3: 1.5}}  # the factories that sell shifts to each hub, and their impatience
TRIAL_STEPS = 30 * 24
HIGHEST_TRIAL_OFFER = 150.0


def with_incentives(steps: int, seed: int) -> Draft:
    case = paper_park(steps, seed)
    for hub, factories in HUBS.items():
        offers = {int(delay): f"hub_{hub}_in_{delay}h" for delay in DELAYS}
        case["markets"] |= dict.fromkeys(offers.values(), "shift")
        for factory, impatience in factories.items():
            line = case["agents"][f"factory_{factory}"]["devices"]["line"]
            line |= {"type": "shiftable_load", "offers": offers, "response": RESPONSE, "impatience": impatience}
            line["cap"] = CAP
        sizes = tuple(case["series"][f"line_{factory}"]["scale"] for factory in factories)
        found = trial(hub, sizes, seed)
        case["series"][f"metered_{hub}"] = {"of": "work", "scale": sum(sizes)}
        case["agents"][f"hub_{hub}"]["devices"]["incentive"] = {
            "type": "incentive",
            "market": f"power_{hub}",
            "offers": offers,
            "baseline": f"metered_{hub}",
            "response": found.response or 0.0,
            "impatience": found.impatience or 0.0,
        }
    return case


@functools.cache
def trial(hub: int, sizes: tuple[float, ...], seed: int) -> Estimate:
    """Offers on every other day, in other weather than the study's. The hub sees only the sum of the meters."""
    random = np.random.default_rng([seed, hub])
    shape, offered = (TRIAL_STEPS, len(DELAYS)), np.arange(TRIAL_STEPS)[:, None] // 24 % 2
    offers = random.uniform(0, HIGHEST_TRIAL_OFFER, shape) * (random.random(shape) < 0.5) * offered
    work = profiles(TRIAL_STEPS, int(random.integers(2**31)))["work"]
    load = sum(
        shifting_matrix(moved_shares(offers, DELAYS, RESPONSE, impatience, CAP), DELAYS) @ (size * work)
        for size, impatience in zip(sizes, HUBS[hub].values(), strict=True)
    )
    table = pd.DataFrame(offers, pd.date_range(START, periods=TRIAL_STEPS, freq="h"), [f"offer_{d}h" for d in DELAYS])
    return estimate_response(table.assign(load=load))
