"""Which agents share an actor."""

import os
from functools import partial

from parkwatt.agents.host import Host
from parkwatt.protocols.transport import Seat
from parkwatt.scenarios.job import Job

MOST_ALONE = 32  # an actor costs over 100 MB, and most of a second to start


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def seat_agents(job: Job) -> list[Seat]:
    """An actor for each agent of a small park, else one for each core. Both backends seat alike."""
    names = list(job.agents)
    count = len(names) if len(names) <= MOST_ALONE else min(cores(), len(names))
    packs = [names[len(names) * n // count : len(names) * (n + 1) // count] for n in range(count)]
    shared = {market for market, traders in job.traders.items() if len(traders) > 1}
    return [
        Seat(pack[0] if len(pack) == 1 else f"{pack[0]} to {pack[-1]}", partial(Host, job.holdings(pack, shared)))
        for pack in packs
    ]
