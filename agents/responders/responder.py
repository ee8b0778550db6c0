"""The agents' half of a method: what turns one kind of message into an answer."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ...protocols.wire import Message
from ..compiler.problem import Problem
from ..solvers.program import Solution


class Responder(ABC):
    """A subclass answers the messages in `handles`. It lives for the whole run, so it can start each window warm."""

    kinds: ClassVar[dict[type[Message], type["Responder"]]] = {}
    handles: ClassVar[tuple[type[Message], ...]] = ()

    def __init_subclass__(cls) -> None:
        Responder.kinds.update(dict.fromkeys(cls.__dict__.get("handles", ()), cls))

    @abstractmethod
    def load(self, problem: Problem) -> None:
        """Take a new window, or the same one with other choices fixed."""

    @abstractmethod
    def answer(self, message: Any) -> Message | None: ...

    @abstractmethod
    def solution(self) -> Solution:
        """The latest answer, as variables and duals of the problem's program."""
