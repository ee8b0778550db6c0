"""A site's part in one run: it waits out each step, and carries out what the coordinator decides, or decides alone."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

import numpy as np
from msgspec.structs import replace

from ...coordinator.decision import Branch, Decision
from ...protocols.broker.connection import log, one_line
from ...protocols.broker.desk import Desk, Request
from ...protocols.broker.letters import Finished
from ...protocols.broker.screening import Malformed, check_array
from ...protocols.errors import ParkwattError
from ...protocols.messages.window import Span, ValueCurve
from ...protocols.transports.transport import Lost
from ...results.record import summed
from ...scenarios.case.site_file import SiteFile
from ..engine.measured import Measured
from .answering import Answering
from .plant import Plant
from .site_folder import SiteFolder
from .site_park import SiteSession
from .stand_in import Plan
from .terms import Terms

POLL_SECONDS = 0.1


class Interrupted(ParkwattError):
    """A letter has come that is about the run, and not about this step."""


class Attendance:
    def __init__(
        self, run: str, terms: Terms, own: SiteFile, folder: SiteFolder, desk: Desk, plant: Plant | None
    ) -> None:
        self.run, self.terms, self.folder, self.desk, self.plant = run, terms, folder, desk, plant
        with ExitStack() as stack:
            self.session = stack.enter_context(SiteSession(folder.path, own, terms, self._follow))
            self.session.start()
            self.close: Callable[[], object] = stack.pop_all().close
        self.park, self.job, self.actors = self.session.park, self.session.job, self.session.actors
        self.memory, self.length = self.park.method.memory, 3600 * self.job.hours
        self.answering = Answering(self.session, desk, folder, totals=own.disclose == "totals")
        self.tried = self.park.step - 1  # the last step that was carried out, or given up
        self._warned = len(self.session.recorder.tally.warnings) if self.park.step else 0
        if terms.deadline and self.tried == self.now():  # it may have been killed before they went out
            self._publish()

    def ends(self, step: int) -> float:
        return self.terms.start + (step + 1) * self.length

    def deadline(self, step: int) -> float:
        return self.ends(step - 1) + (self.terms.deadline or math.inf)

    def now(self) -> int:
        """The step that the wall clock is in."""
        return math.floor((time.time() - self.terms.start) / self.length)

    def check_step(self, step: int) -> None:
        """Raises `Malformed` unless the step can be begun now."""
        if self.terms.deadline is None:
            due = step >= self.park.step
        else:
            earliest = self.ends(step - 1) - self.terms.deadline / 4
            due = step > self.tried and earliest < time.time() < self.deadline(step)
        if not (due and step < self.job.steps):
            raise Malformed(f"it is early or late for step {step + 1}")

    def decided(self, finished: Finished) -> Decision:
        """What the coordinator chose among this site's offers. Raises `Malformed`."""
        if not self.park.step <= finished.step < self.job.steps:
            raise Malformed(f"its Finished for step {finished.step + 1} is a duplicate or late")
        span, branches = self.job.span(finished.step), []
        due = [(span.start, host) for host in range(len(self.terms.hosts))]
        for carried in finished.branches:
            offers = [offer for token in carried.tokens if (offer := self.folder.offers.get(token))]
            if [(one.step, one.host) for one in offers] != due:
                raise Malformed(f"its Finished for step {finished.step + 1} names answers that this site did not give")
            check_array("Finished.prices", carried.prices, (len(self.job.markets), span.carry))
            prices, outcomes = carried.prices.copy(), [replace(one.outcome, foreseen=None) for one in offers]
            for outcome in outcomes:
                prices[outcome.markets] = outcome.prices
            branches.append(Branch(outcomes, prices, carried.scenario, carried.probability))
        if len(branches) > 1 and not span.plan:
            raise Malformed("its Finished has several branches for one step")
        objective = sum(branch.probability * one.objective for branch in branches for one in branch.outcomes)
        ahead = [one.ahead for one in branches[0].outcomes]
        return Decision(branches, finished.passed, objective, -math.inf, ahead=ahead)

    def step(self, step: int) -> None:
        """Take part in a step until it is carried out, alone if need be; or until it is interrupted, or fails."""
        when, served = self.job.edges[step].isoformat(), self.terms.deadline is not None
        self.park.skip_to(step)
        for measured in self._readings(served):
            try:
                self.session.advance(measured)
            except Interrupted:
                return
            except Exception as error:  # whatever a reading or a price has caused, the next step is tried
                if type(error) is ParkwattError:  # the folder cannot be written
                    raise
                self.actors.go_back()
                if measured and self.plant:
                    self.plant.drop(error)
                    continue
                self.tried = step
                if self.desk.holding:  # the letter that began the step
                    self.desk.next(0)
                log.warning("%s: step %d has no set points: %s", when, step + 1, one_line(error, 1000))
                return
            break
        self.tried = self.park.step - 1
        self._publish()
        self.answering.forget_offers()
        if self.plant:
            self.plant.used()
        if served:
            log.info("%s: step %d, %s", when, step + 1, "alone" if self.park.method.alone else "with the park")
        warnings = self.session.recorder.tally.warnings
        for text in warnings[self._warned :]:
            log.warning("%s", text)
        self._warned = len(warnings)

    def _readings(self, served: bool) -> Iterator[Measured | None]:
        if self.plant and self.job.options.horizon != "all":
            yield from self.plant.measured(self.park, served)
        yield None

    def _publish(self) -> None:
        if self.plant and self.memory.set_points:
            self.plant.publish(self.memory.set_points, self.ends(self.park.step - 1) if self.terms.deadline else None)

    def _follow(self, span: Span, curve: ValueCurve | None) -> Decision | None:
        """The site's method: serve rounds until the coordinator says how the step ended, or until its deadline."""
        desk = self.desk
        while True:
            left = self.deadline(span.start) - time.time()
            letter = desk.next(min(left, POLL_SECONDS))
            try:
                if isinstance(letter, Finished):
                    if letter.step != span.start:
                        raise Malformed(f"its Finished for step {letter.step + 1} is a duplicate or late")
                    decision = self.decided(letter)
                    self._remember(letter, decision)
                    return decision
                if isinstance(letter, Request):
                    if self.answering.greeted(letter):
                        raise Lost
                    if letter.ask.step > span.start and left < 0:
                        desk.put_back(letter)
                    else:
                        self.answering.answer(letter, span, curve)
                elif letter is not None:
                    desk.put_back(letter)
                    raise Interrupted
            except Malformed as cause:
                desk.ignore(cause)
            if left < 0:
                return None

    def _remember(self, finished: Finished, decision: Decision) -> None:
        """The window's prices and flows, to go on by if the next step comes without the coordinator."""
        span, count, branch = self.job.span(finished.step), len(self.job.markets), decision.branches[0]
        if span.plan or not finished.passed:
            return
        flows, prices = np.zeros((count, span.steps)), branch.prices.repeat(span.steps, axis=1)
        for hello, token in zip(self.actors.introductions, finished.branches[0].tokens, strict=True):
            offer = self.folder.offers[token]
            flows[:, :1] += summed(hello.port_market, offer.outcome.power, count)
            if offer.plan and offer.plan.flows.shape[1] == span.steps:
                flows[hello.markets, 1:] += offer.plan.flows[:, 1:]
                prices[hello.markets, 1:] = offer.plan.prices[:, 1:]
        self.memory.plan = Plan(span.start, flows, prices)
