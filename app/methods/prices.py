from collections.abc import Iterable

from parkwatt.coordinator import rules  # noqa: F401  (registers them)
from parkwatt.coordinator.decision import Decision
from parkwatt.coordinator.fast import FastLoop
from parkwatt.coordinator.price_rule import Iterate, PriceRule
from parkwatt.method import Method
from parkwatt.protocols.messages import Introduction, Span, Worth
from parkwatt.protocols.transport import Seat, Transport
from parkwatt.seating import seat_agents


class Prices(Method):
    """Every price rule: agents keep their devices, and the fast loop clears the markets that they share."""

    @classmethod
    def names(cls) -> Iterable[str]:
        return PriceRule.kinds

    def serves(self) -> Iterable[str]:
        return PriceRule.kinds[self.name].serves

    def seats(self) -> list[Seat]:
        return seat_agents(self.job)

    def meet(self, transport: Transport, span: Span) -> list[Introduction]:
        introductions, options = super().meet(transport, span), self.job.options
        rule = PriceRule.kinds[self.name](self.exchange)
        self.loop = FastLoop(rule, self.job.hours, options.tolerance, options.max_rounds, self._observe)
        return introductions

    def decide(self, span: Span, worth: Worth | None) -> Decision:
        self.rounds = 0
        return self.loop.decide(span, worth)

    def _observe(self, iterate: Iterate) -> None:
        self.rounds += 1
        if self.rounds % 100 == 0:
            self.show(f"round {self.rounds}, imbalance {abs(iterate.imbalance).max(initial=0):.1e}")
