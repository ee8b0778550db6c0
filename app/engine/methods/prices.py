from collections.abc import Iterable
from copy import copy
from dataclasses import replace

from ....coordinator.decision import Decision
from ....coordinator.prices import rules  # noqa: F401  (registers them)
from ....coordinator.prices.fast_loop import FastLoop
from ....coordinator.prices.price_rule import Iterate, PriceRule
from ....protocols.messages.window import Introduction, Span, ValueCurve
from ....protocols.transports.transport import ActorSpec, Transport
from ..method import Method
from ..placement import place_agents


class Prices(Method):
    """Every price rule: agents keep their devices, and the fast loop clears the markets that they share."""

    @classmethod
    def names(cls) -> Iterable[str]:
        return PriceRule.kinds

    def serves(self) -> Iterable[str]:
        return {*PriceRule.kinds[self.name].serves, "sites"}

    def specs(self) -> list[ActorSpec]:
        return place_agents(self.job, self.name, PriceRule.kinds[self.name].serves)

    def meet(self, transport: Transport, span: Span) -> list[Introduction]:
        introductions = super().meet(transport, span)
        self.loop, self.step = self._new_loop(), -1
        return introductions

    def decide(self, span: Span, curve: ValueCurve | None, level: float | None = None) -> Decision:
        if span.start != self.step:  # a window may be decided several times
            self.step, self.rounds, self.before = span.start, 0, copy(self.exchange.transport.traffic)
            self.iterates: list[dict[str, object]] = []
        usual = self.exchange.price
        try:
            self.exchange.price = level or usual
            decision = (self.loop if level is None else self._new_loop()).decide(span, curve)
        finally:
            self.exchange.price = usual
        return replace(decision, tables={"iterates": self.iterates}) if self.job.options.iterates else decision

    def _new_loop(self) -> FastLoop:
        rule, options = PriceRule.kinds[self.name](self.exchange), self.job.options
        return FastLoop(rule, self.job.hours, options.tolerance, options.max_rounds, options.gap, self._observe)

    def _observe(self, iterate: Iterate) -> None:
        self.rounds += 1
        if self.job.options.iterates:
            self._record(iterate)
        if self.rounds % 100 == 0:
            self.show(f"round {self.rounds}, imbalance {abs(iterate.imbalance).max(initial=0):.1e}")

    def _record(self, iterate: Iterate) -> None:
        """A row for each shared market and each step of the window. `bytes` is the whole round's, in every row."""
        exchange, traffic = self.exchange, self.exchange.transport.traffic
        spent, self.before = traffic.bytes - self.before.bytes, copy(traffic)
        for market, prices, gaps in zip(exchange.markets, iterate.prices, iterate.imbalance, strict=True):
            head = {"round": self.rounds, "market": exchange.names[market]}
            self.iterates += [
                head | {"ahead": ahead, "price": price, "imbalance": gap, "bytes": spent}
                for ahead, (price, gap) in enumerate(zip(prices.tolist(), gaps.tolist(), strict=True))
            ]
