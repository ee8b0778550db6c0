"""Two rounds in which owners propose values for their own integers, after a window has been cleared.

First everyone says how its power would move with each price. Then each agent with integers finds its best schedule
against the others' curves. Arrays by market have a row for each of the host's shared markets in each scenario asked.
"""

import msgspec
import numpy as np

from ..wire import Array, Message

# Changes of price at which curves are read, in units of `Sound.unit`. Past the last comes all that could ever move.
RUNGS = np.array([0.01, 0.1, 0.3, 0.7, 1.5, 6.0])
PREMIUMS = np.r_[0.0, (RUNGS[:-1] + RUNGS[1:]) / 2, 20.0]  # what is taken as the change on the way to each


class Sound(Message):
    """Asks for `Curves` around the latest settlement, with all choices held as they are."""

    prices: Array
    unit: Array  # a price for each market and step
    scenarios: Array  # those to look at; with none, [0]
    weights: Array  # of those


class Curves(Message):
    room: Array  # how much less it would take as a price rises, then how much more as it falls: by rung, market, step


class Choose(Message):
    """Asks for `Schedules`. `room` is the sum of everyone's curves."""

    room: Array
    anew: bool  # every integer is open to change, and not only those that are not fixed
    within: float  # money: how near its best a schedule must be
    lift: bool  # whether `Schedules.lift` is wanted


class Schedule(msgspec.Struct, array_like=True):
    """One agent's proposal: to fix these choices, in place of those `released`."""

    number: Array
    side: Array
    released: Array
    gain: float  # what the park would save if the curves held; below 0 for a rounding
    markets: Array  # rows of the host's
    move: Array  # how much more it would take in each


class Schedules(Message):
    schedules: list[Schedule]
    lift: float  # what whole integers add to the dual function at these prices, at least
