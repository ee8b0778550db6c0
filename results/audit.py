"""Checking the rows that go into the tables, whatever the method claims. Agents audit their own limits."""

from dataclasses import dataclass

import numpy as np

from ..protocols.wire import Array
from .record import Record, Roster, summed


@dataclass(frozen=True)
class Audit:
    imbalance: Array  # the largest in each step
    passed: Array  # for each step
    faults: list[str]


def audit(roster: Roster, record: Record, tolerance: float, idle: float) -> Audit:
    """`idle` is the power that the imbalance of a market with next to no trade is measured against."""
    net = summed(roster.port_market, record.power, len(roster.markets))
    taken = summed(roster.port_market, record.power.clip(min=0), len(roster.markets))
    off = ~(np.abs(net) <= tolerance * np.maximum(taken, idle))
    both = np.minimum(record.charge, record.discharge) > 0
    faults = [
        f"market {roster.markets[market]!r} is out of balance by {np.abs(net[market]).max():.3g}"
        for market in np.flatnonzero(off.any(axis=1))[:3]
    ]
    faults += [
        f"{'.'.join(roster.name(device))} charges and discharges at once"
        for device in roster.store_device[both.any(axis=1)][:3]
    ]
    unpriced = ~np.isfinite(record.cost).all(axis=0)
    if unpriced.any():
        faults.append("a cost is not a number")
    return Audit(np.abs(net).max(axis=0), ~(off.any(axis=0) | both.any(axis=0) | unpriced), faults)
