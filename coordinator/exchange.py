"""The coordinator's view of the agents: who trades where, and rounds with all of them at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..protocols.messages import Introduction, Open, Outcome, Probe, Repair, Settle, Span, Worth
from ..protocols.quotes import Bid, Closed, Closing, Quote, Smoothing
from ..protocols.transport import Transport
from ..protocols.wire import Array, Message, decode

IDLE_SHARE = 1e-2


def typical_price(introductions: Sequence[Introduction]) -> float:
    prices = [hello.price for hello in introductions if hello.price > 0] or [1.0]
    return float(np.quantile(prices, 0.5, method="lower"))


class Exchange:
    """Arrays here have a row for each shared market, in the order of `markets`. Hosts see only their own `rows`."""

    span: Span

    def __init__(self, transport: Transport, introductions: Sequence[Introduction], names: Sequence[str]) -> None:
        self.transport = transport
        self.names = names
        self.markets = np.unique(np.concatenate([hello.markets for hello in introductions]))
        self.rows = [np.searchsorted(self.markets, hello.markets) for hello in introductions]
        self._store_ends = np.cumsum([len(hello.store_device) for hello in introductions])[:-1]
        self._posted: list[list[Message]] = [[] for _ in introductions]
        self._closed: list[Outcome] | None = None  # a settlement that came with the latest round
        self.demand = self.total(hello.demand for hello in introductions)
        asked = self.demand[self.demand > 0]
        powers = [hello.power for hello in introductions if len(hello.markets)] or [introductions[0].power]
        self.power = float(np.median(asked) if len(asked) else np.quantile(powers, 0.5, method="lower"))
        self.price = typical_price(introductions)
        self.idle = IDLE_SHARE * self.power  # what an idle market's imbalance is measured against

    def post(self, message: Callable[[int], Message]) -> None:
        """Send each host a message that needs no answer, along with the next round."""
        for host, waiting in enumerate(self._posted):
            waiting.append(message(host))

    def ask(self, message: Callable[[int], Message], closing: Array | None = None) -> list[Any]:
        """One round: a message to each host, and the replies.

        In a round that is likely the last, give its prices as `closing`: the settlement then needs no round of its own.
        """
        if closing is not None:
            self.post(message)
            closed: list[Closed] = self.ask(lambda host: Closing(closing[self.rows[host]]))
            self._closed = [reply.outcome for reply in closed]
            return [decode(reply.answer)[0] for reply in closed]
        requests = {host: [*waiting, message(host)] for host, waiting in enumerate(self._posted)}
        self._posted, self._closed = [[] for _ in self.rows], None
        return self.transport.exchange(requests)

    def total(self, parts: Iterable[Array]) -> Array:
        """The sum by market of one array from each host."""
        parts = list(parts)
        total = np.zeros((len(self.markets), *parts[0].shape[1:]))
        np.add.at(total, np.concatenate(self.rows), np.concatenate(parts))
        return total

    def price_level(self, prices: Array, taken: Array | None = None) -> float:
        """A typical price, never 0, and not swayed by one scarce market, nor by idle ones, whose prices mean little."""
        if taken is not None and (traded := taken > self.idle).any():
            prices = prices[traded]
        sizes = np.sort(np.abs(prices), axis=None)
        typical = max(sizes[len(sizes) // 2], 1e-2 * sizes[-1]) if len(sizes) else 0.0
        return float(max(typical, 1e-3 * self.price))

    def distance(self, imbalance: Array, taken: Array, error: float) -> float:
        """What the tolerance applies to: the worst of an error and each market's relative imbalance."""
        return float((np.abs(imbalance) / np.maximum(taken, self.idle)).max(initial=error))

    def open(self, span: Span, worth: Worth | None) -> None:
        self.span = span
        if worth is None:
            self.post(lambda _: Open(span))
        else:
            high, low = np.split(worth.high, self._store_ends), np.split(worth.low, self._store_ends)
            self.post(lambda host: Open(span, Worth(high[host], low[host]) if len(high[host]) else None))

    def quote(self, prices: Array, recentre: bool = False, smoothing: Smoothing | None = None) -> Bid:
        """One round of prices, and the bids of all agents as one."""

        def quote(host: int) -> Quote:
            rows = self.rows[host]
            return Quote(prices[rows], recentre, smoothing and Smoothing(smoothing.volume[rows], smoothing.band))

        return self.as_one(self.ask(quote))

    def as_one(self, bids: Sequence[Bid]) -> Bid:
        slopes = [bid.slope for bid in bids if bid.slope is not None]
        return Bid(
            net=self.total(bid.net for bid in bids),
            taken=self.total(bid.taken for bid in bids),
            pull=max(bid.pull for bid in bids),
            shift=sum(bid.shift for bid in bids),
            onward=sum(bid.onward for bid in bids),
            accurate=all(bid.accurate for bid in bids),
            slope=self.total(slopes) if len(slopes) == len(bids) else None,
        )

    def probe(self, direction: Array) -> float:
        return sum(reach.least for reach in self.ask(lambda host: Probe(direction[self.rows[host]])))

    def settle(self, prices: Array | None = None) -> list[Outcome]:
        closed, self._closed = self._closed, None
        return closed or self.ask(lambda host: Settle(None if prices is None else prices[self.rows[host]]))

    def repair(self) -> None:
        self.post(lambda _: Repair())

    def all_prices(self, shared: Array, outcomes: Sequence[Outcome]) -> Array:
        """A row for every market of the case, over the steps carried out. A market with no device has price 0."""
        prices = np.zeros((len(self.names), self.span.carry))
        prices[self.markets] = shared[:, : self.span.carry]
        for outcome in outcomes:
            prices[outcome.markets] = outcome.prices
        return prices + 0.0
