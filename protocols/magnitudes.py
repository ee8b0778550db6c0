"""What counts as huge and what as nothing. Agents, coordinator and verdict must agree on it."""

import numpy as np

from .wire import Array

NEVER = 1e8  # a limit or a price from here up is no measurement
IDLE_SHARE = 1e-2  # of a market's volume: what its imbalance is measured against in a step with next to no trade
JUMP = 1e4  # from one price to the next higher, beyond which the higher is a penalty
LEAST_PRICE, LEAST_PENALTY = 1e-3, 1e3  # a jump that lies below these is one from rounding noise to a price


def ordinary_price(prices: Array) -> float:
    """The median of those that are neither noise nor penalties; 0 if there are none."""
    ranked = np.sort(prices[prices > 0])
    low, high = ranked[:-1], ranked[1:]
    if len(jumps := np.flatnonzero((high >= JUMP * low) & (low >= LEAST_PRICE) & (high >= LEAST_PENALTY))):
        ranked = ranked[: jumps[0] + 1]
    elif len(ranked) and ranked[0] < NEVER:
        ranked = ranked[ranked < NEVER]
    ranked = ranked[ranked > 1e-7 * ranked.max(initial=0)]
    return float(ranked[(len(ranked) - 1) // 2]) if len(ranked) else 0.0
