"""The coordinator's view of the agents: who trades where, and rounds with all of them at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..protocols.magnitudes import IDLE_SHARE, NEVER, ordinary_price
from ..protocols.messages.quotes import Bid, Closed, Closing, Quote, Smoothing
from ..protocols.messages.window import Carry, Form, Introduction, Open, Outcome, Probe, Range, Settle, Span, ValueCurve
from ..protocols.transports.transport import Transport
from ..protocols.wire import Array, Message, decode

CEILING = 1e4  # times the typical price: where penalties begin
REACH = 100  # times all of the park's limits together


def typical_price(introductions: Sequence[Introduction]) -> float:
    price = ordinary_price(np.array([hello.price for hello in introductions]))
    return price if 0 < price < NEVER else 1.0


def market_sizes(introductions: Sequence[Introduction], count: int, otherwise: float) -> Array:
    """Each market's demand; or with none its smallest device, or with no limit on any of those `otherwise`."""
    markets, sizes = (
        np.concatenate([getattr(one, name) for one in introductions]) for name in ("port_market", "sizes")
    )
    demand, smallest = np.bincount(markets, sizes.clip(min=0), count), np.full(count, otherwise)
    np.minimum.at(smallest, markets[sizes < 0], -sizes[sizes < 0])
    return np.where(demand > 0, demand, smallest)


class Exchange:
    """Arrays here have a row for each shared market, in the order of `markets`. Hosts see only their own `rows`."""

    span: Span
    copies = 1  # how many times it has each market of the case: once for each scenario

    def __init__(self, transport: Transport, introductions: Sequence[Introduction], names: Sequence[str]) -> None:
        self.transport = transport
        self.names, self.introductions = names, introductions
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
        self.sizes = market_sizes(introductions, len(names), self.power)  # of all markets; they grow with trade
        extent = sum(hello.extent for hello in introductions)
        self.form = Form(ceiling=CEILING * self.price, reach=REACH * extent or np.inf, power=self.power)
        self._latest: list[Outcome] = []  # the settlement that the hosts hold

    @property
    def idle(self) -> Array:
        return IDLE_SHARE * self.sizes[self.markets, None]

    @property
    def rounding(self) -> float:
        """A cost per hour that is too small to tell from nothing, in a park of this size."""
        return 1e-7 * self.price * float(self.sizes.max())

    def note_trade(self, taken: Array) -> None:
        self.sizes[self.markets] = np.maximum(self.sizes[self.markets], taken.max(axis=1))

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
        floor = np.maximum(self.idle, IDLE_SHARE * taken.max(axis=1, keepdims=True))
        return float((np.abs(imbalance) / np.maximum(taken, floor)).max(initial=error))

    def open(self, span: Span, curve: ValueCurve | None) -> None:
        self.span = span
        if curve is None:
            self.post(lambda _: Open(span))
        else:
            high, low = np.split(curve.high, self._store_ends), np.split(curve.low, self._store_ends)
            self.post(lambda host: Open(span, ValueCurve(high[host], low[host]) if len(high[host]) else None))

    def quote(self, prices: Array, recentre: bool = False, smoothing: Smoothing | None = None) -> Bid:
        """One round of prices, and the bids of all agents as one."""

        def quote(host: int) -> Quote:
            rows = self.rows[host]
            return Quote(prices[rows], recentre, smoothing and smoothing.of(rows))

        return self.as_one(self.ask(quote))

    def as_one(self, bids: Sequence[Bid]) -> Bid:
        slopes = [bid.slope for bid in bids if bid.slope is not None]
        by_step = [bid.slope_by_step for bid in bids if bid.slope_by_step is not None]
        return Bid(
            net=self.total(bid.net for bid in bids),
            taken=self.total(bid.taken for bid in bids),
            pull=max(bid.pull for bid in bids),
            shift=sum(bid.shift for bid in bids),
            onward=sum(bid.onward for bid in bids),
            accurate=all(bid.accurate for bid in bids),
            slope=self.total(slopes) if len(slopes) == len(bids) else None,
            slope_by_step=self.total(by_step) if len(by_step) == len(bids) else None,
        )

    def probe(self, direction: Array) -> float:
        return sum(reach.least for reach in self.ask(lambda host: Probe(direction[self.rows[host]])))

    def settle(self, prices: Array | None = None, failed: bool = False) -> list[Outcome]:
        closed, self._closed = None if failed else self._closed, None
        self._latest = closed or self.ask(
            lambda host: Settle(None if prices is None else prices[self.rows[host]], failed)
        )
        return self._latest

    def narrow(self) -> None:
        """Tell each host how much the others can give or take in its markets. That narrows what it can, in turn."""
        endless = [np.full((len(rows), self.span.steps), np.inf) for rows in self.rows]
        left = [Range(-own, own) for own in endless]
        for _ in range(3):
            ranges: list[Range] = self.ask(left.__getitem__)
            most, least = self._of_others([own.high for own in ranges]), self._of_others([-own.low for own in ranges])
            left = [Range(-taken, given) for taken, given in zip(most, least, strict=True)]
        self.post(left.__getitem__)

    def _of_others(self, parts: Sequence[Array]) -> list[Array]:
        """For each host, the sum of the others' parts, which may be +∞."""
        finite, endless = [np.where(np.isinf(part), 0, part) for part in parts], [np.isinf(part) for part in parts]
        total, count = self.total(finite), self.total(endless)
        return [
            np.where(count[rows] > own_endless, np.inf, total[rows] - own + 1e-9 * np.abs(own))
            for rows, own, own_endless in zip(self.rows, finite, endless, strict=True)
        ]

    def start_from(self, states: Sequence[bytes | None]) -> None:
        """Give some hosts the state for their next window, along with the next round."""
        for waiting, state in zip(self._posted, states, strict=True):
            waiting += [Carry(state)] if state else []

    def carry_out(self, outcomes: list[Outcome]) -> None:
        """These are final, though the hosts may have settled other answers since."""
        if outcomes is not self._latest:
            self.start_from([outcome.state for outcome in outcomes])

    def all_prices(self, shared: Array, outcomes: Sequence[Outcome]) -> Array:
        """A row for every market of the case, over the steps carried out. A market with no device has price 0."""
        prices = np.zeros((len(self.names), self.span.carry))
        prices[self.markets] = shared[:, : self.span.carry]
        for outcome in outcomes:
            prices[outcome.markets] = outcome.prices
        return prices + 0.0
