"""What each owner is told of the scenarios under a price rule: their names and odds, and its own series in each."""

import numpy as np

from ...agents.compiler.fleet import Holdings
from ...agents.stages.futures import Futures
from ..case.job import Job
from .futures import futures_of


class Dealer:
    """Draws a job's scenarios once, for all owners. `futures` is None if its decisions see none."""

    def __init__(self, job: Job) -> None:
        self.series = list(job.holdings(job.agents).series) if "scenarios" in job.needs else []
        self.futures = futures_of(job, self.series) if "scenarios" in job.needs else None

    @property
    def outline(self) -> dict[str, dict[str, float]]:
        """What a site with a file of its own needs of them."""
        futures = self.futures
        return {"odds": dict(zip(futures.names, futures.odds.probabilities.tolist(), strict=True))} if futures else {}

    def share(self, holdings: Holdings) -> Futures | None:
        if self.futures is None:
            return None
        places = {name: place for place, name in enumerate(holdings.series)}
        return self.futures.within(np.array([places.get(name, -1) for name in self.series], int))


def site_futures(job: Job, holdings: Holdings) -> Futures | None:
    """Of a job that was made from a site's file."""
    return futures_of(job, list(holdings.series), at_site=True) if job.case.uncertainty else None
