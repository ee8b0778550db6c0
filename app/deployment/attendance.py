"""A site's part in one run: it answers the coordinator's rounds, and carries out what comes of them."""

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
from ...protocols.errors import InfeasibleError, InputError, ParkwattError
from ...protocols.messages.alone import Alone
from ...protocols.messages.measurements import Measure
from ...protocols.messages.quotes import Closed
from ...protocols.messages.scenarios import Hold
from ...protocols.messages.stages import SolveWithin
from ...protocols.messages.window import Carry, Hello, Introduction, Open, Outcome, Refusal, Span, ValueCurve
from ...protocols.transports.transport import Lost, refusal
from ...protocols.wire import Array, Message, decode
from ...results.record import summed
from ...scenarios.case.site_file import SiteFile
from ..engine.explanation import explained
from ..engine.measured import Measured
from .disclosure import Totals, Whole
from .plant import Plant
from .site_folder import Offer, SiteFolder
from .site_park import SiteSession
from .stand_in import Plan
from .terms import Terms

POLL_SECONDS = 0.1


class Interrupted(ParkwattError):
    """A letter has come that is about the run, and not about this step."""


def _only(kind: type[Message], request: Request) -> bool:
    return all(len(parts) == 1 and isinstance(parts[0], kind) for parts in request.parts.values())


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
        self.memory, self.totals, self.length = self.park.method.memory, own.disclose == "totals", 3600 * self.job.hours
        self.views = [(Totals if self.totals else Whole)(one, terms.positions) for one in self.actors.introductions]
        self.tried = self.park.step - 1  # the last step that was carried out, or given up
        self._warned = len(self.session.recorder.tally.warnings) if self.park.step else 0
        self._foreseen: dict[bytes, bytes] = {}  # states by token
        if terms.deadline and self.tried == self.now():  # it may have been killed before they went out
            self._publish()

    def ends(self, step: int) -> float:
        return self.terms.start + (step + 1) * self.length

    def deadline(self, step: int) -> float:
        return self.ends(step - 1) + (self.terms.deadline or math.inf)

    def now(self) -> int:
        """The step that the wall clock is in."""
        return math.floor((time.time() - self.terms.start) / self.length)

    def greeted(self, request: Request) -> bool:
        """Answer a request that only asks who is here. A new meeting must find hosts that know only their state."""
        if not _only(Hello, request):
            return False
        hellos = self.actors.introductions
        self.desk.answer(request, {host: self.views[host].introduction(hellos[host]) for host in request.parts})
        self.actors.go_back()
        return True

    def check_step(self, step: int) -> None:
        """Raises `Malformed` unless the step can be begun now."""
        if self.terms.deadline is None:
            due = step >= self.park.step
        else:
            due = step > self.tried and self.ends(step - 1) - self.terms.deadline / 4 < time.time() < self.deadline(
                step
            )
        if not (due and step < self.job.steps):
            raise Malformed(f"it is early or late for step {step + 1}")

    def decided(self, finished: Finished) -> Decision:
        """What the coordinator chose among this site's offers. Raises `Malformed`."""
        if not self.park.step <= finished.step < self.job.steps:
            raise Malformed(f"its Finished for step {finished.step + 1} is a duplicate or late")
        span, branches = self.job.span(finished.step), []
        for carried in finished.branches:
            offers = [offer for token in carried.tokens if (offer := self.folder.offers.get(token))]
            if [(one.step, one.host) for one in offers] != [(span.start, host) for host in range(len(self.views))]:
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
        self.folder.forget_offers()
        self._foreseen.clear()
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
                    if self.greeted(letter):
                        raise Lost
                    if letter.ask.step > span.start and left < 0:
                        desk.put_back(letter)
                    else:
                        self._answer(letter, span, curve)
                elif letter is not None:
                    desk.put_back(letter)
                    raise Interrupted
            except Malformed as cause:
                desk.ignore(cause)
            if left < 0:
                return None

    def _answer(self, request: Request, span: Span, curve: ValueCurve | None) -> None:
        spans = [part.span for parts in request.parts.values() for part in parts if hasattr(part, "span")]
        if request.ask.step != span.start or any(
            replace(one, form=span.form, reserve=span.reserve) != span for one in spans
        ):
            raise Malformed(f"its Ask is not for the window at step {span.start + 1}")
        ends = np.cumsum([0, *(len(hello.store_device) for hello in self.actors.introductions)])
        replies = {}
        for host, parts in request.parts.items():
            stores = slice(ends[host], ends[host + 1])
            own = ValueCurve(curve.high[stores], curve.low[stores]) if curve and stores.stop > stores.start else None
            replies[host] = self._reply(host, parts, span, own)
        traffic = self.actors.transport.traffic
        traffic.bytes += self.desk.answer(request, replies) + sum(map(len, request.ask.parts.values()))
        traffic.rounds, traffic.messages = traffic.rounds + 1, traffic.messages + 2 * len(replies)

    def _reply(self, host: int, parts: list[Message], span: Span, curve: ValueCurve | None) -> Message | None:
        actor, view, reply = self.park.method.transport.actors[host], self.views[host], None
        try:
            for part in parts:
                message = self._vetted(part, span, curve)
                reply = actor.handle(message) if message else None
        except ParkwattError as error:
            if self.totals or not isinstance(error, InfeasibleError):
                log.warning("%s", one_line(explained(self.job, span.start, error)))
            return view.refusal(refusal(error))
        except Exception:  # a fault in a user's device, or messages in an order that makes no sense
            log.exception("could not answer the coordinator's %s", type(parts[-1]).__name__)
            return Refusal("it failed to answer; the site's own log says why")
        prices = getattr(parts[-1], "prices", None)
        if isinstance(reply, Closed):
            self.desk.hosts[host].answered(decode(reply.answer)[0])
            return Closed(reply.answer, self._offer(host, reply.outcome, span, prices))
        if isinstance(reply, Outcome):
            return self._offer(host, reply, span, prices)
        if isinstance(reply, Alone):
            return view.alone(reply)
        return view.introduction(reply) if isinstance(reply, Introduction) else reply

    def _vetted(self, message: Message, span: Span, curve: ValueCurve | None) -> Message | None:
        """The coordinator may not set a site's state or readings; with `totals`, nor the worth of its stores."""
        match message:
            case Open():
                return Open(self._with_reserve(message.span, span), curve if self.totals else message.curve)
            case Hold() if self.totals and message.held:
                raise InputError("the coordinator cannot hold its devices to a plan")
            case Carry():
                return Carry(self._foreseen[message.state]) if message.state in self._foreseen else None
            case Measure():
                if message.series or message.levels or message.devices:
                    raise InputError("it takes readings only from its own plant")
                return Measure(span, {}, [])
            case SolveWithin():
                raise InputError("it answers only to prices")
        return message

    def _with_reserve(self, posed: Span, own: Span) -> Span:
        """In the site's own numbers for markets. With `totals`, only the site knows of its own demand charges."""
        reserve, numbers = posed.reserve, {position: number for number, position in enumerate(self.terms.positions)}
        if reserve:
            worths = tuple((numbers[market], worth) for market, worth in reserve.worths if market in numbers)
            reserve = replace(reserve, worths=worths)
        return replace(posed, reserve=(self.totals and own.reserve) or reserve)

    def _offer(self, host: int, outcome: Outcome, span: Span, prices: Array | None) -> Outcome:
        """The outcome as it may be shown, with tokens for its states."""
        net, rows = self.desk.hosts[host].net, len(self.actors.introductions[host].markets)
        plan = None if net is None or prices is None or span.plan else Plan(span.start, net[:rows], prices[:rows])
        token = self.folder.keep(Offer(span.start, host, replace(outcome, scenarios=[]), plan), self.session.live)
        if outcome.foreseen:
            self._foreseen[token[::-1]] = outcome.foreseen
        return replace(
            self.views[host].outcome(outcome),
            state=token,
            foreseen=token[::-1] if outcome.foreseen else None,
            scenarios=[self._offer(host, replace(one, ahead=outcome.ahead), span, None) for one in outcome.scenarios],
        )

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
