"""A park with its agents up: the two timescales, one decision at a time, whoever is lost on the way."""

import time
from collections import Counter
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import msgspec

from parkwatt.coordinator.decision import Decision
from parkwatt.coordinator.exchange import typical_price
from parkwatt.coordinator.posing import decide_window
from parkwatt.coordinator.price_rule import PriceRule
from parkwatt.coordinator.slow import combined
from parkwatt.explanation import explain, when
from parkwatt.measured import Measured
from parkwatt.method import choose_method
from parkwatt.outlook import choose_rule, outlook
from parkwatt.protocols.errors import InfeasibleError, ParkwattError, UnsolvedError
from parkwatt.protocols.inline import InlineTransport
from parkwatt.protocols.messages import Span, StoreReport
from parkwatt.protocols.network import Link, Network
from parkwatt.protocols.ray_transport import RayTransport
from parkwatt.protocols.transport import AgentLostError, Lost, Seat, Traffic, Transport
from parkwatt.protocols.wire import Array, freeze, thaw
from parkwatt.results.record import Record, Roster
from parkwatt.results.verdict import Verdict, judge
from parkwatt.scenarios.job import Job

MOST_DEATHS, MOST_HANGS = 5, 1  # restarts of one seat within one decision

Done = TypeVar("Done")


@dataclass(frozen=True)
class Move:
    """One decision, and what it took."""

    span: Span
    decision: Decision
    records: list[Record]  # one for each branch
    verdict: Verdict
    traffic: Traffic
    seconds: float


class Standing(msgspec.Struct):
    """A park between two steps."""

    step: int
    states: list[bytes]  # each host's own, handed back unread
    stores: StoreReport
    memory: dict[str, Array]
    forecasts: dict[str, Array]
    counted: Traffic


def choose_transport(job: Job) -> Transport:
    options = job.options
    if options.backend == "ray":
        return RayTransport(options.address, options.timeout)
    if options.address:
        raise job.option_error("address", "a cluster needs --backend ray")
    return InlineTransport()


class Park:
    def __init__(self, job: Job) -> None:
        self.job, self.step = job, 0
        self.counted = Traffic()  # the introductions count toward the first step
        self.method, self.rule, self.transport = choose_method(job), choose_rule(job), choose_transport(job)
        try:
            self.link = Link.parse(job.options.network) if job.options.network else None
        except ValueError as error:
            raise job.option_error("network", str(error)) from None
        if self.link and self.link.deadline < float("inf") and not _tolerates_stale(self.method.name):
            able = " or ".join(filter(_tolerates_stale, PriceRule.kinds))
            raise job.option_error("network", f"{self.method.name} needs every reply; a deadline needs --method {able}")
        self.states: list[bytes] = []  # after the last step that was carried out
        self.forecasts: dict[str, Array] = {}  # what live use has put in place of series, from this step on
        self.on_restart: Callable[[], None] = lambda: None
        self.causes: list[str] = []  # of the restarts so far
        self._standing: Standing | None = None
        self._ready = False  # every seat is between steps, with the right state
        self._untold = False  # the seats do not know the forecasts

    def __enter__(self) -> Self:
        job, transport = self.job, self.transport
        if job.held and not job.options.address:
            owner = next(iter(job.held))
            cause = f"its devices are in the file of site {job.case.agents[owner].site!r}; run it with --address"
            raise job.source.error(["agents", owner], cause)
        if self.link:
            transport.network = Network(self.link, f"{job.options.seed} {self.step}")
        try:
            transport.start(self.seats)
            self.started = time.perf_counter()
            self._surviving(self._meet, fresh=True)
        except BaseException:
            transport.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.transport.close()

    @cached_property
    def seats(self) -> list[Seat]:
        return self.method.seats()

    def span(self, step: int | None = None) -> Span:
        """The window of the next decision, or of the one at `step`."""
        step = self.step if step is None else step
        horizon, remaining = self.job.options.horizon, self.job.steps - step
        if horizon == "all":
            return Span(step, remaining, remaining, remaining, plan=True)
        return Span(step, min(horizon, remaining), 1, remaining, foresight=self.job.case.uncertainty is None)

    def advance(self, measured: Measured | None = None, must_pass: bool = False) -> Move:
        """Decide the next window, carry out its first step (a plan: all of it), and move the multipliers.

        After an error nothing has changed. With `must_pass`, a decision that fails its verdict is an error.
        """
        span, began, stores = self.span(), time.perf_counter(), self.slow.stores
        known = (measured or Measured()).over(self.forecasts)
        try:
            decision = self._surviving(lambda: self._decide(span, known, bool(measured)))
            records, verdict = self._judged(span, decision)
            if must_pass and not verdict.passed.all():
                raise UnsolvedError("; ".join(verdict.audits[0].faults[:3]) or "the markets did not clear")
        except ParkwattError as error:
            self.slow.stores, self._ready = stores, False
            if isinstance(error, InfeasibleError):
                raise InfeasibleError(error.shortfalls, explain(self.job, error.shortfalls)) from None
            if isinstance(error, UnsolvedError):
                raise UnsolvedError(
                    f"{self.job.source.name}: no answer at {when(self.job, span.start)}: {error}"
                ) from None
            raise
        if not span.plan:
            (branch,), (record,) = decision.branches, records
            stores = combined([outcome.stores for outcome in branch.outcomes])
            prices = branch.prices[:, 0] if verdict.passed.all() else None
            record.multiplier = self.slow.observe(span.start, prices, stores)[:, None]
            self.states = [outcome.state for outcome in branch.outcomes]
            self.method.carry_out(decision)
        self.forecasts = {name: later for name, values in known.series.items() if len(later := values[span.carry :])}
        self.step += span.carry
        traffic, self.counted = self.transport.traffic - self.counted, copy(self.transport.traffic)
        return Move(span, decision, records, verdict, traffic, time.perf_counter() - began)

    def _judged(self, span: Span, decision: Decision) -> tuple[list[Record], Verdict]:
        records = [
            Record.of(self.roster, span.start, branch.outcomes, branch.prices, branch.scenario, branch.probability)
            for branch in decision.branches
        ]
        exchange, above = self.method.exchange, decision.objective - decision.lower_bound
        above *= above > exchange.rounding * self.job.hours
        tolerance = self.job.options.tolerance
        return records, judge(self.roster, records, exchange.sizes, tolerance, decision.converged, above, decision.size)

    def standing(self) -> bytes:
        return freeze(
            Standing(self.step, self.states, self.slow.stores, self.slow.memory, self.forecasts, self.counted)
        )

    def take_up(self, standing: bytes) -> None:
        """Go on from an earlier `standing`. Call it before the park is opened."""
        self._standing = past = thaw(standing, Standing)
        self.step, self.states, self.forecasts, self.counted = past.step, past.states, past.forecasts, past.counted

    def _surviving(self, work: Callable[[], Done], fresh: bool = False) -> Done:
        """Do some rounds. If a seat is lost, put every seat back to the last carried-out step, and do them again."""
        transport, lost = self.transport, list[int]()
        deaths, hangs = Counter[int](), Counter[int]()
        while True:
            try:
                if not (self._ready or fresh):
                    transport.restart(lost)
                    if lost:
                        self.on_restart()
                    if work != self._meet:
                        self._meet()
                self._ready = fresh = False
                done = work()
                self._ready = True
                return done
            except Lost as failure:
                lost = [*failure.dead, *failure.hung]
                deaths.update(failure.dead)
                hangs.update(failure.hung)
                silent = f"did not answer within {self.job.options.timeout:g} s"
                for seat in lost:
                    how = silent if seat in failure.hung else "died"
                    cause = f"{self.seats[seat].name} {how} at {when(self.job, self.step)}"
                    if deaths[seat] > MOST_DEATHS or hangs[seat] > MOST_HANGS:
                        hint = " (if it is only slow, raise --timeout)" if seat in failure.hung else ""
                        raise AgentLostError(f"{cause}, and restarting it did not help{hint}") from None
                    self.causes.append(cause)

    def _decide(self, span: Span, known: Measured, news: bool) -> Decision:
        if known and (news or self._untold):
            messages = [known.message(self.job, hello.agents, span) for hello in self.introductions]
            now = combined([hello.stores for hello in self.method.measure(messages)])
            if known.levels:
                self.slow.stores = msgspec.structs.replace(self.slow.stores, share=now.share)
        self._untold = False
        method, worth = self.method, None if span.plan else self.slow.offer(span.start + span.steps)
        span = msgspec.structs.replace(span, form=method.exchange.form)
        return decide_window(
            span,
            lambda posed, level: method.decide(posed, worth, level),
            method.start_from,
            bool(len(self.roster.store_device)),
        )

    def _meet(self) -> None:
        """Always over the run's first window, so that a restart finds the same orders of magnitude."""
        self.introductions = self.method.meet(self.transport, self.span(0))
        if not hasattr(self, "slow"):
            self.roster = Roster(self.introductions, list(self.job.markets))
            stores = combined([hello.stores for hello in self.introductions])
            self.slow = self.rule(stores, outlook(self.job, self.roster, typical_price(self.introductions)))
            if self._standing:
                self.slow.stores, self.slow.memory = self._standing.stores, self._standing.memory
        if self.states and self.step < self.job.steps:
            self.method.restore(self.span(), self.states)
        self._untold = True


def _tolerates_stale(method: str) -> bool:
    return getattr(PriceRule.kinds.get(method), "tolerates_stale", False)
