"""A site's end of the broker. It answers knocks and duplicates by itself, and passes on only what is sound and new."""

import importlib.metadata
import secrets
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..messages.window import Refusal
from ..transports.transport import Place
from ..wire import Message, encode
from .connection import DOWN, UP, Complaints, Connection, log
from .letters import (
    REPLY,
    REQUEST,
    Answer,
    Ask,
    Declined,
    End,
    Ended,
    Finished,
    Gone,
    Here,
    Invite,
    Joined,
    Knock,
    Letter,
    opened,
    sealed,
)
from .party import COORDINATOR, MOST_BYTES, Party, called, topic
from .screening import Conversation, Malformed, saturated


class Request(NamedTuple):
    """An `Ask` that has passed, with its messages by host."""

    ask: Ask
    parts: dict[int, list[Message]]


Passed = Invite | Request | Finished | End


class Desk:
    def __init__(self, party: Party) -> None:
        self.outgoing, self.version = topic(party.name, REPLY), importlib.metadata.version("parkwatt")
        self.call, self.ticket = "", secrets.token_hex(8)
        self.hosts: list[Conversation] = []
        self._answer: Answer | None = None  # the latest
        self._held: list[Passed] = []
        self._complain, self._other_version = Complaints(), ""
        will = self.outgoing, sealed(Gone())
        self.connection = Connection(party.host, party.port, [topic(party.name, REQUEST)], party.tls, will)

    def next(self, seconds: float) -> Passed | None:
        """The next letter that needs an answer, if one comes in time. It may give up sooner."""
        if self._held:
            return self._held.pop()
        delivery = self.connection.receive(seconds)
        if delivery is None or delivery.topic == DOWN:
            return None
        if delivery.topic == UP:
            self._send(Here("", self.version, time.time(), self.ticket, self.call))
            return None
        try:
            return self._read(opened(delivery.payload, at_site=True))
        except Malformed as cause:
            self.ignore(cause)
            return None

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def put_back(self, letter: Passed) -> None:
        self._held.append(letter)

    def ignore(self, cause: object) -> None:
        self._complain(called(COORDINATOR), cause)

    def join(self, invite: Invite, hosts: list[Conversation]) -> None:
        self.call, self.ticket, self.hosts, self._answer = invite.call, secrets.token_hex(8), hosts, None
        here = Place.here()
        self._send(Joined(self.call, here.host, here.pid))

    def decline(self, invite: Invite, cause: str) -> None:
        self.ticket = secrets.token_hex(8)
        self._send(Declined(invite.call, cause))

    def answer(self, request: Request, replies: Mapping[int, Message | None]) -> int:
        """Returns how many bytes were sent."""
        for host, reply in replies.items():
            self.hosts[host].asked(request.parts[host])
            self.hosts[host].answered(reply)
        parts = {host: encode([reply] if reply else []) for host, reply in replies.items()}
        if (size := sum(map(len, parts.values()))) > 0.99 * MOST_BYTES:
            cause = f"its reply has {size:,} bytes, too many for the broker; use a shorter --horizon"
            parts = dict.fromkeys(parts, encode([Refusal(cause)]))
        self._answer = Answer(self.call, request.ask.round, parts)
        self._send(self._answer)
        return size

    def hang_up(self) -> None:
        self._send(Ended(self.call))
        self.call = ""

    def close(self) -> None:
        self._send(Gone())
        self.connection.close()

    def _send(self, letter: Letter) -> None:
        self.connection.send(self.outgoing, sealed(letter))

    def _read(self, letter: Any) -> Passed | None:
        if isinstance(letter, Knock):
            if letter.version not in (self.version, self._other_version):
                self._other_version = letter.version
                log.warning("the coordinator runs parkwatt %s, and this site runs %s", letter.version, self.version)
            self._send(Here(letter.nonce, self.version, time.time(), self.ticket, self.call))
            return None
        if letter.call != (self.ticket if isinstance(letter, Invite) else self.call) or not letter.call:
            raise Malformed(f"its {type(letter).__name__} belongs to another run, or to an earlier connection")
        return self._screened(letter) if isinstance(letter, Ask) else letter

    def _screened(self, ask: Ask) -> Request:
        if (last := self._answer) and ask.round <= last.round:
            if ask.round == last.round:  # the answer was lost, or had numbers that the coordinator would not read
                last.parts = {host: saturated(payload) for host, payload in last.parts.items()}
                self._send(last)
            raise Malformed(f"its Ask of round {ask.round} is a duplicate or late")
        if not (ask.parts and all(0 <= host < len(self.hosts) for host in ask.parts) and ask.price > 0):
            raise Malformed("its Ask is for hosts that this site does not have, or has no price")
        return Request(ask, {host: self.hosts[host].screen_request(payload) for host, payload in ask.parts.items()})
