"""The one interface between the coordinator and the agents, and the count of what crosses it."""

import os
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .errors import InfeasibleError, InputError
from .messages import Refusal
from .wire import Message, decode, encode


class Listener(Protocol):
    """The far end of a transport."""

    def handle(self, message: Message) -> Message | None: ...


@dataclass(frozen=True)
class Seat:
    """One actor to start. `build` runs where the actor does."""

    name: str
    build: Callable[[], Listener]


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

    def __sub__(self, earlier: "Traffic") -> "Traffic":
        return Traffic(self.rounds - earlier.rounds, self.messages - earlier.messages, self.bytes - earlier.bytes)


def serve(listener: Listener, payload: bytes) -> bytes:
    """Handle the parts of one request in order. The reply is the answer to the last."""
    reply = None
    try:
        for message in decode(payload):
            reply = listener.handle(message)
    except InfeasibleError as error:
        reply = Refusal(str(error), error.shortfalls)
    except InputError as error:
        reply = Refusal(str(error))
    return encode([reply] if reply is not None else [])


class Transport(ABC):
    """Carries encoded messages to seated listeners. Subclasses only move bytes."""

    def __init__(self) -> None:
        self.traffic = Traffic()
        self.places: list[Place] = []
        self.restarts = 0

    @abstractmethod
    def start(self, seats: Sequence[Seat]) -> None:
        """Build every listener, and fill `places`."""

    @abstractmethod
    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        """Deliver each payload to its seat, all at once, and return the replies in the same order."""

    @abstractmethod
    def close(self) -> None:
        """End whatever `start` began. Safe to call twice, or after a failed start."""

    def exchange(self, requests: Mapping[int, Sequence[Message]]) -> list[Any]:
        """One round: a request to each of the given seats, and its reply (None if it has nothing to say)."""
        payloads = {seat: encode(parts) for seat, parts in requests.items()}
        answers = self.carry(payloads)
        self.traffic.rounds += 1
        self.traffic.messages += len(payloads) + len(answers)
        self.traffic.bytes += sum(map(len, payloads.values())) + sum(map(len, answers))
        replies = [next(iter(decode(answer)), None) for answer in answers]
        for reply in replies:
            if isinstance(reply, Refusal):
                raise InfeasibleError(reply.shortfalls, reply.text) if reply.shortfalls else InputError(reply.text)
        return replies
