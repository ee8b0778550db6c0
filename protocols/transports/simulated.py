"""Simulated links between the coordinator and each actor. Time is only added up, so a slow link costs none."""

import math
import random
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import msgspec

from ..errors import suggestion
from ..messages.quotes import Bid, Quote
from ..wire import Message, decode, encode

MOST_LOSS = 0.9  # at which a request is already sent a hundred times
GRACE = 1e-3  # seconds past the slowest possible reply, after which a request is sent again
MOST_HASTY = 3  # rounds in a row that may go on without a reply; the next waits for everyone

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_BITS = {f"{prefix}{unit}": 1e3**n for n, prefix in enumerate(("", "k", "M", "G")) for unit in ("bit/s", "bit", "bps")}
_FORMS = {
    "delay": (_SECONDS, "20ms"),
    "jitter": (_SECONDS, "5ms"),
    "loss": ({"": 1.0, "%": 0.01}, "0.05"),
    "bandwidth": (_BITS, "1Mbit/s"),
    "deadline": (_SECONDS, "100ms"),
}


@dataclass(frozen=True)
class SimulatedLink:
    """One actor's link, alike in both directions."""

    delay: float = 0.0  # seconds, one way
    jitter: float = 0.0  # the delay is uniform within this much either side, but never negative
    loss: float = 0.0  # the chance that a message is lost
    bandwidth: float = math.inf  # bits a second
    deadline: float = math.inf  # seconds after which a round goes on with an actor's last reply, where it may

    @classmethod
    def parse(cls, text: str) -> "SimulatedLink":
        """From `delay=20ms,loss=0.05`. Raises `ValueError`."""
        values: dict[str, float] = {}
        for part in text.split(","):
            key, _, given = (word.strip() for word in part.partition("="))
            if key not in _FORMS:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, _FORMS)}")
            if key in values:
                raise ValueError(f"{key} is given twice")
            units, example = _FORMS[key]
            found = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?) *(.*)", given)
            if not found or (found[2] not in units and (found[2] or float(found[1]))):
                raise ValueError(f"cannot read {part.strip()!r}; write it like {key}={example}")
            values[key] = float(found[1]) * units.get(found[2], 0.0)
        link = cls(**values)
        if link.loss > MOST_LOSS:
            raise ValueError(f"loss is a share of the messages, at most {MOST_LOSS}; not {link.loss:g}")
        if not link.bandwidth:
            raise ValueError("bandwidth must be above 0")
        if link.deadline <= 2 * link.delay:
            raise ValueError("deadline must be longer than a round trip, which is twice the delay")
        return link


@dataclass
class Trip:
    """A request and its reply, with every copy of either that was sent."""

    seconds: float = 0.0
    messages: int = 0
    bytes: int = 0
    heard: bool = False  # the actor got the request
    answered: bool = False  # and its reply came in time


class Network:
    """A request is sent again until a reply arrives. It is acted on once, and a copy gets the same reply."""

    def __init__(self, link: SimulatedLink, seed: str) -> None:
        self.link, self.random = link, random.Random(seed)
        self.hasty = link.deadline < math.inf
        self.last: dict[int, bytes] = {}  # each actor's latest reply
        self.streak = 0

    def carry(
        self,
        deliver: Callable[[Mapping[int, bytes]], list[bytes]],
        requests: Mapping[int, Sequence[Message]],
        payloads: Mapping[int, bytes],
    ) -> tuple[list[bytes], list[Trip]]:
        """One round through `deliver`: the replies, and what each took."""
        quotes = self.hasty and all(isinstance(parts[-1], Quote) for parts in requests.values())
        if quotes and self.streak < MOST_HASTY and all(self._may_miss(*request) for request in requests.items()):
            return self._carry_hastily(deliver, payloads)
        answers = deliver(payloads)
        self.last, self.streak = dict(zip(payloads, answers, strict=True)) if quotes else {}, 0
        return answers, [self.trip(len(out), len(back)) for out, back in zip(payloads.values(), answers, strict=True)]

    def _may_miss(self, actor: int, parts: Sequence[Message]) -> bool:
        """Only a bare new price: anything else changes the agent's problem."""
        match parts:
            case [Quote(recentre=False, smoothing=None)]:
                return actor in self.last
        return False

    def _carry_hastily(
        self, deliver: Callable[[Mapping[int, bytes]], list[bytes]], payloads: Mapping[int, bytes]
    ) -> tuple[list[bytes], list[Trip]]:
        trips = {
            actor: self.trip(len(out), len(self.last[actor]), self.link.deadline) for actor, out in payloads.items()
        }
        heard = {actor: payloads[actor] for actor, trip in trips.items() if trip.heard}
        for actor, answer in zip(heard, deliver(heard), strict=True):
            if trips[actor].answered:
                self.last[actor] = answer
        self.streak = 0 if all(trip.answered for trip in trips.values()) else self.streak + 1
        answers = [self.last[actor] if trip.answered else _stale(self.last[actor]) for actor, trip in trips.items()]
        return answers, list(trips.values())

    def trip(self, out: int, back: int, deadline: float = math.inf) -> Trip:
        link, draw, trip = self.link, self.random, Trip()
        transfer = 8 * (out + back) / link.bandwidth
        while trip.seconds < deadline:
            trip.messages += 1
            trip.bytes += out
            if draw.random() >= link.loss:
                trip.heard = True
                trip.messages += 1
                trip.bytes += back
                if draw.random() >= link.loss:
                    delays = (max(link.delay + draw.uniform(-link.jitter, link.jitter), 0.0) for _ in range(2))
                    trip.seconds += sum(delays) + transfer
                    trip.answered = trip.seconds <= deadline
                    break
            trip.seconds += 2 * (link.delay + link.jitter) + transfer + GRACE
        trip.seconds = min(trip.seconds, deadline)
        return trip


def _stale(answer: bytes) -> bytes:
    """An old bid may move prices, but no step may end on it."""
    (bid,) = decode(answer)
    return (
        encode([msgspec.structs.replace(bid, accurate=False, slope=None, slope_by_step=None)])
        if isinstance(bid, Bid)
        else answer
    )
