"""The fast timescale: rounds of prices τ until a window is cleared. Every price rule runs in this one loop."""

from collections.abc import Callable, Iterator

import numpy as np

from ..protocols.messages import Outcome, Span, Worth
from .decision import Branch, Decision
from .exchange import Exchange
from .infeasibility import Watch
from .price_rule import Iterate, PriceRule, shifted

MARGIN = 0.9  # leaves room for the tidying of answers between the last round and the audit
STRICTEST = 1e-3
FREE = 1e-7  # of the typical price: energy this cheap is free, and its cost has no relative error to speak of


class FastLoop:
    """Stops on imbalance and optimality together, never on a small change of price."""

    def __init__(
        self, rule: PriceRule, hours: float, tolerance: float, max_rounds: int, observe: Callable[[Iterate], None]
    ) -> None:
        self.rule, self.exchange = rule, rule.exchange
        self.hours, self.tolerance, self.max_rounds, self.observe = hours, tolerance, max_rounds, observe
        self.prices = np.full((len(self.exchange.markets), 1), self.exchange.price)
        self.start = 0
        self.strictness = 1.0
        self.greeting = 1  # the round of introductions counts toward the first step

    def decide(self, span: Span, worth: Worth | None) -> Decision:
        exchange = self.exchange
        exchange.open(span, worth)
        self.last_round, self.greeting = exchange.transport.traffic.rounds + self.max_rounds - self.greeting, 0
        self.prices, self.start = shifted(self.prices, span.start - self.start, span.steps), span.start
        iterate, outcomes, converged = self._clear(exchange)
        worth_of_imbalance = float(np.vdot(iterate.prices, iterate.imbalance)) * self.hours
        lower_bound = _objective(outcomes) + worth_of_imbalance - min(iterate.error, 1) * self._turnover(iterate)
        while converged and any(outcome.conflicts for outcome in outcomes):
            exchange.repair()
            iterate, outcomes, converged = self._clear(exchange)
        branch = Branch(outcomes, exchange.all_prices(iterate.prices, outcomes))
        return Decision([branch], converged, _objective(outcomes), min(lower_bound, _objective(outcomes)))

    def _clear(self, exchange: Exchange) -> tuple[Iterate, list[Outcome], bool]:
        """Run the rule, and settle. Where costs and benefits nearly cancel, go on until the small sum is right too."""
        rounds, watch = self.rule.rounds(self.prices), Watch(exchange, self.tolerance)
        while True:
            iterate, converged = self._converge(rounds, watch)
            outcomes = exchange.settle(iterate.prices)
            self.prices = iterate.prices
            cost = abs(sum(float(outcome.cost.sum()) for outcome in outcomes))
            turnover = self._turnover(iterate, exchange.span.carry)
            free = turnover <= FREE * exchange.price * iterate.taken[:, : exchange.span.carry].sum() * self.hours
            self.strictness = 1.0 if free else max(min(1.0, 3 * cost / turnover), STRICTEST)
            if not converged or self._distance(iterate) <= 2 * self.strictness * self.tolerance:
                return iterate, outcomes, converged
            if self._spent():
                return iterate, outcomes, False

    def _converge(self, rounds: Iterator[Iterate], watch: Watch) -> tuple[Iterate, bool]:
        target = self.rule.target = MARGIN * self.strictness * self.tolerance
        for iterate in rounds:
            self.observe(iterate)
            if self._distance(iterate) <= target:
                return iterate, True
            if self._spent(watch.wants_last_look):
                break
            watch.see(iterate)
        watch.last_look(iterate)
        return iterate, False

    def _spent(self, more: int = 0) -> bool:
        """The last round allowed is kept for the settlement, and `more` before it."""
        return self.exchange.transport.traffic.rounds + 1 + more >= self.last_round

    def _distance(self, iterate: Iterate) -> float:
        return self.exchange.distance(iterate.imbalance, iterate.taken, iterate.error)

    def _turnover(self, iterate: Iterate, steps: int | None = None) -> float:
        return float(np.abs(iterate.prices * iterate.taken)[:, :steps].sum()) * self.hours


def _objective(outcomes: list[Outcome]) -> float:
    return sum(outcome.objective for outcome in outcomes)
