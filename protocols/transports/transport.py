"""The one interface between the coordinator and the agents, and the count of what crosses it."""

import os
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..errors import InfeasibleError, InputError, ParkwattError, UnsolvedError
from ..messages.window import Refusal
from ..wire import Message, decode, encode
from .simulated import Network


class Actor(Protocol):
    """The far end of a transport: it holds some state, and answers messages."""

    def handle(self, message: Message) -> Message | None: ...


@dataclass(frozen=True)
class ActorSpec:
    """One actor to start. `build` runs where the actor does."""

    name: str
    build: Callable[[], Actor]
    site: str | None = None
    terms: Any = None  # if only the site has its devices: what the site is told, as plain data


@dataclass(frozen=True)
class Place:
    host: str
    pid: int

    @classmethod
    def here(cls) -> "Place":
        return cls(socket.gethostname(), os.getpid())


@dataclass
class Traffic:
    rounds: int = 0
    messages: int = 0
    bytes: int = 0
    seconds: float = 0.0  # on the clock of a simulated network

    def __sub__(self, earlier: "Traffic") -> "Traffic":
        return Traffic(*(now - getattr(earlier, name) for name, now in vars(self).items()))


class Lost(Exception):
    """Some actors did not answer a round. The transport is of no use until `restart`."""

    def __init__(self, dead: Collection[int] = (), hung: Collection[int] = ()) -> None:
        super().__init__(dead, hung)
        self.dead, self.hung = dead, hung


class AgentLostError(ParkwattError):
    """An agent, or its machine, went away and did not come back."""


def refusal(error: ParkwattError) -> Refusal:
    shortfalls = error.shortfalls if isinstance(error, InfeasibleError) else None
    return Refusal(str(error), shortfalls, unsolved=isinstance(error, UnsolvedError))


def serve(actor: Actor, payload: bytes) -> bytes:
    """Handle the parts of one request in order. The reply is the answer to the last."""
    reply = None
    try:
        for message in decode(payload):
            reply = actor.handle(message)
    except (InfeasibleError, InputError, UnsolvedError) as error:
        reply = refusal(error)
    return encode([reply] if reply is not None else [])


class Transport(ABC):
    """Carries encoded messages to actors. Subclasses only move bytes."""

    def __init__(self) -> None:
        self.traffic = Traffic()
        self.places: list[Place] = []
        self.specs: Sequence[ActorSpec] = ()
        self.restarts = 0
        self.network: Network | None = None
        self.absent: list[str] = []  # the sites that rounds now go on without

    @abstractmethod
    def start(self, specs: Sequence[ActorSpec]) -> None:
        """Build every actor, and fill `specs` and `places`."""

    @abstractmethod
    def restart(self, lost: Collection[int] = ()) -> None:
        """Replace the lost actors, and build every actor anew, so that none is in mid-step."""

    @abstractmethod
    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        """Deliver each payload to its actor, all at once. Return the replies in the same order, or raise `Lost`."""

    @abstractmethod
    def close(self) -> None:
        """End whatever `start` began. Safe to call twice, or after a failed start."""

    def exchange(self, requests: Mapping[int, Sequence[Message]]) -> list[Any]:
        """One round: a request to each of the given actors, and its reply (None if it has nothing to say)."""
        payloads = {actor: encode(parts) for actor, parts in requests.items()}
        traffic = self.traffic
        if self.network is None:
            answers = self.carry(payloads)
            traffic.messages += len(payloads) + len(answers)
            traffic.bytes += sum(map(len, payloads.values())) + sum(map(len, answers))
        else:
            answers, trips = self.network.carry(self.carry, requests, payloads)
            traffic.messages += sum(trip.messages for trip in trips)
            traffic.bytes += sum(trip.bytes for trip in trips)
            traffic.seconds += max((trip.seconds for trip in trips), default=0.0)
        traffic.rounds += 1
        replies = [next(iter(decode(answer)), None) for answer in answers]
        for reply in replies:
            if isinstance(reply, Refusal):
                if reply.shortfalls:
                    raise InfeasibleError(reply.shortfalls, reply.text)
                raise (UnsolvedError if reply.unsolved else InputError)(reply.text)
        return replies
