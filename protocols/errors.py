"""The failures that a user can act on. Each carries the exit status of the command line."""

import difflib
from collections.abc import Iterable

import msgspec


class ParkwattError(Exception):
    """A failure with a message meant for the user, shown without a traceback."""

    exit_status = 1


class InputError(ParkwattError):
    """A case, file or option is wrong. The message names the file, the place and the cause."""

    exit_status = 2


class Shortfall(msgspec.Struct, frozen=True):
    """Where a park cannot be balanced: `power` is missing from `market`, or in surplus if negative.

    With no `market`, it is `device` whose own limits contradict each other.
    """

    step: int
    market: str | None = None
    power: float = 0.0
    device: str | None = None
    scenario: str | None = None


class InfeasibleError(ParkwattError):
    """No dispatch balances the park."""

    exit_status = 3

    def __init__(self, shortfalls: list[Shortfall], message: str = "the park is infeasible") -> None:
        super().__init__(message)
        self.shortfalls = shortfalls

    def __reduce__(self) -> tuple[type, tuple[list[Shortfall], str]]:
        return type(self), (self.shortfalls, str(self))


class UnsolvedError(ParkwattError):
    """No dispatch was found, and none was ruled out."""

    exit_status = 4


def suggestion(word: object, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid word, or else the first few."""
    words = list(valid)
    near = difflib.get_close_matches(str(word), words, n=1)
    if near:
        return f"did you mean {near[0]!r}?"
    if not words:
        return "none are defined"
    return "choose from " + ", ".join(words[:20]) + (", ..." if len(words) > 20 else "")
