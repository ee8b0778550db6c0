"""A park with its agents up: the two timescales, one decision at a time."""

import time
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from parkwatt.coordinator import worth  # noqa: F401  (registers the storage rules)
from parkwatt.coordinator.decision import Decision
from parkwatt.coordinator.slow import Outlook, StorageRule, combined
from parkwatt.method import choose_method
from parkwatt.protocols.errors import InfeasibleError, Shortfall, suggestion
from parkwatt.protocols.inline import InlineTransport
from parkwatt.protocols.messages import Span
from parkwatt.protocols.ray_transport import RayTransport
from parkwatt.protocols.transport import Traffic, Transport
from parkwatt.results.record import Record, Roster
from parkwatt.scenarios.job import Job


@dataclass(frozen=True)
class Move:
    """One decision, and what it took."""

    span: Span
    decision: Decision
    records: list[Record]  # one for each branch
    traffic: Traffic
    seconds: float


class Park:
    def __init__(self, job: Job) -> None:
        self.job, self.step = job, 0
        self.counted = Traffic()  # the introductions count toward the first step
        self.method = choose_method(job)
        if (name := job.options.storage) not in StorageRule.kinds:
            raise job.option_error("storage", f"unknown rule {name!r}; {suggestion(name, StorageRule.kinds)}")
        self.transport: Transport = RayTransport() if job.options.backend == "ray" else InlineTransport()

    def __enter__(self) -> Self:
        try:
            self.transport.start(self.method.seats())
            self.started = time.perf_counter()
            self._meet()
        except BaseException:
            self.transport.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.transport.close()

    def span(self) -> Span:
        """The window of the next decision."""
        horizon, remaining = self.job.options.horizon, self.job.steps - self.step
        if horizon == "all":
            return Span(self.step, remaining, remaining, remaining, plan=True)
        return Span(self.step, min(horizon, remaining), 1, remaining, foresight=self.job.case.uncertainty is None)

    def advance(self) -> Move:
        """Decide the next window, carry out its first step (a plan: all of it), and move the multipliers."""
        span, began = self.span(), time.perf_counter()
        try:
            decision = self.method.decide(span, None if span.plan else self.slow.worth(span.start + span.steps))
        except InfeasibleError as error:
            raise InfeasibleError(error.shortfalls, self._explain(error.shortfalls)) from None
        records = [
            Record.of(self.roster, span.start, branch.outcomes, branch.prices, branch.scenario, branch.probability)
            for branch in decision.branches
        ]
        if not span.plan:
            (branch,), (record,) = decision.branches, records
            stores = combined([outcome.stores for outcome in branch.outcomes])
            record.multiplier = self.slow.observe(span.start, branch.prices[:, 0], stores)[:, None]
        self.step += span.carry
        traffic, self.counted = self.transport.traffic - self.counted, copy(self.transport.traffic)
        return Move(span, decision, records, traffic, time.perf_counter() - began)

    def _meet(self) -> None:
        job = self.job
        introductions = self.method.meet(self.transport, self.span())
        self.roster = roster = Roster(introductions, list(job.markets))
        outlook = Outlook(
            job.hours,
            hour_of_day=np.asarray(job.edges.hour + job.edges.minute / 60),
            stores=[".".join(roster.name(device)) for device in roster.store_device],
            markets=roster.markets,
            price_bounds={job.markets[name]: bounds for name, bounds in job.options.price_bounds.items()},
            values=job.options.values,
        )
        self.slow = StorageRule.kinds[job.options.storage](combined([hello.stores for hello in introductions]), outlook)

    def _explain(self, shortfalls: list[Shortfall]) -> str:
        first, unit = shortfalls[0], self.job.case.unit
        causes = [
            f"{gap.device} cannot keep its own limits (for a store: can it reach its `final` level?)"
            if gap.market is None
            else f"market {gap.market!r} is short by {gap.power:.4g} {unit}"
            if gap.power > 0
            else f"market {gap.market!r} has a surplus of {-gap.power:.4g} {unit} that nothing can take"
            for gap in shortfalls[:5]
        ]
        scenario = f" in scenario {first.scenario!r}" if first.scenario else ""
        when = f"{self.job.edges[first.step].isoformat()} (step {first.step + 1})"
        return f"{self.job.source.name}: infeasible{scenario} at {when}: {'; '.join(causes)}"
