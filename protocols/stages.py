"""Messages of the methods that decide in two stages: first what must be known ahead, then the rest by scenario."""

from .messages import Detail
from .wire import Message


class SolveWithin(Message):
    """Asks a host that shares no market for its optimum, to a relative gap, with a plan's decisions `held`."""

    gap: float
    held: list[Detail] = []  # noqa: RUF012  (msgspec makes a new list each time)


class Bounded(Message):
    accurate: bool
    lower_bound: float
    ahead: list[Detail]  # the first-stage decisions, if the window is a plan
