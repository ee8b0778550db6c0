"""What the coordinator and a site send each other through the broker, around the messages of a round.

    Knock ─▶ Here ─▶ Invite ─▶ Joined or Declined,   then   Ask ─▶ Answer ... Finished,   and at last   End ─▶ Ended

An invitation must quote the site's latest `ticket`, which is good once. From then on the ticket is the `call` that
every letter names, so a letter from an earlier run or connection is known for what it is. A site never hands out its
state: an `Outcome` carries a *token* in its place, and `Finished` says which token was carried out.
"""

from typing import Annotated, Any

import msgspec

from ..wire import Array, freeze
from .screening import Malformed, strictly

Word = Annotated[str, msgspec.Meta(max_length=64, pattern=r"^[\w.+!-]*\Z")]
Count = Annotated[int, msgspec.Meta(ge=0, le=2**53)]
Real = Annotated[float, msgspec.Meta(ge=-1e100, le=1e100)]
REQUEST, REPLY = "request", "reply"  # the leaves of a site's topics


class Letter(msgspec.Struct, array_like=True, tag=True):
    pass


class Knock(Letter):
    """This and `Here` must keep their form from release to release, for two versions to tell each other apart."""

    nonce: Word
    version: Word


class Here(Letter):
    """The answer to a knock. With no `nonce`, a site that has just connected asks for one."""

    nonce: Word
    version: Word
    clock: Real
    ticket: Word
    call: Word  # that it is in, if any


class Gone(Letter):
    """A site's last will. It may come late, so it is only a reason to knock."""


class Carried(msgspec.Struct, array_like=True):
    """One branch of a decision."""

    tokens: list[bytes]  # one for each of the site's hosts
    prices: Array  # of the site's markets
    scenario: str | None = None
    probability: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0


class Finished(Letter):
    """A step is on the coordinator's disk."""

    call: Word
    step: Count
    branches: Annotated[list[Carried], msgspec.Meta(min_length=1)]
    passed: bool


class Invite(Letter):
    call: Word
    run: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{16}\Z")]
    terms: bytes  # JSON
    step: Count  # the run's next
    finished: Finished | None  # the last that the site took part in
    prices: Array | None  # the latest in its markets


class Joined(Letter):
    call: Word
    host: Annotated[str, msgspec.Meta(max_length=255)]
    pid: Count


class Declined(Letter):
    call: Word
    cause: str


class Ask(Letter):
    call: Word
    round: Count
    step: Count
    price: Real  # a typical one in the park
    parts: dict[int, bytes]  # by the site's own numbers for its hosts


class Answer(Letter):
    call: Word
    round: Count
    parts: dict[int, bytes]


class End(Letter):
    call: Word


class Ended(Letter):
    call: Word


ToSite = Knock | Invite | Ask | Finished | End
FromSite = Here | Gone | Joined | Declined | Answer | Ended

_to_site, _from_site = strictly(ToSite), strictly(FromSite)


def sealed(letter: Letter) -> bytes:
    return freeze(letter)


def opened(payload: bytes, at_site: bool) -> Any:
    """Raises `Malformed`."""
    if not payload:
        raise Malformed("it is empty")
    return (_to_site if at_site else _from_site)(payload)
