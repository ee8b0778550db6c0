"""The life of a window, the same under every method: open it, answer until it is cleared, settle it.

Powers are in the case's unit and positive when taken from a market. Arrays over time have one column a step.
A market is named by its position in the case.
"""

import msgspec

from .errors import Shortfall
from .wire import Array, Message


class Span(msgspec.Struct, array_like=True, frozen=True):
    """The steps that one decision sees."""

    start: int
    steps: int
    carry: int  # how many of them are carried out
    remaining: int  # steps from `start` to the end of the run
    plan: bool = False  # one plan for the whole run, so stores owe their final level
    foresight: bool = True  # False: what happens after the first step is uncertain


class Worth(msgspec.Struct, array_like=True):
    """What energy left in store at a window's end is worth, per unit, against the share that is full.

    Rows are stores. Columns are equal slices of the capacity, from empty to full; across a slice the worth
    falls in a straight line from `high` to `low`.
    """

    high: Array
    low: Array


class StoreReport(msgspec.Struct, array_like=True):
    """All that the slow timescale learns of the stores: shares of capacity, losses, and a marginal value."""

    market: Array
    share: Array
    floor: Array
    rise: Array  # the most that one step adds
    fall: Array  # the most that one step removes
    marginal: Array  # what the store's own problem would pay for one more unit in store during the step
    kept: Array  # these four are as in `agents.device.Store`
    efficiency_in: Array
    efficiency_out: Array
    toll: Array


class Hello(Message):
    """Asks a host who its agents are. `span` is the first window, which sets the orders of magnitude."""

    span: Span


class Introduction(Message):
    agents: list[str]
    devices: list[str]
    device_agent: Array  # position in `agents`, for each device
    port_device: Array  # position in `devices`, for each row of the dispatch
    port_market: Array
    store_device: Array
    stores: StoreReport
    markets: Array  # those shared with other agents: the rows of every price and bid for this host
    demand: Array  # for each of them, the size of the flows that are given rather than chosen
    power: float  # a typical power, and a typical price or 0, to scale the coordinator's steps by
    price: float


class Open(Message):
    """Starts a window. The last settlement becomes the agents' state, unless this redoes its step."""

    span: Span
    worth: Worth | None = None
    state: bytes | None = None  # an `Outcome.state` to go on from


class Probe(Message):
    """Asks for the least that Σ direction · power can be. Above 0 over all agents, it proves infeasibility."""

    direction: Array


class Reach(Message):
    least: float


class Settle(Message):
    """Asks what the latest answer comes to. Nothing is final until the next step is opened."""

    prices: Array | None = None  # of the host's shared markets, over the whole window


class Repair(Message):
    """Fixes the direction of each flow that the last settlement found running both ways at once."""


class Detail(msgspec.Struct, array_like=True):
    """One recorded quantity of some devices, such as a voltage."""

    name: str
    devices: Array
    values: Array


class Outcome(Message):
    """The carried-out steps of a window. Costs are per step."""

    power: Array  # by port
    cost: Array  # by agent
    markets: Array  # private markets, whose prices the agents found themselves
    prices: Array
    charge: Array  # by store
    discharge: Array
    level: Array
    marginal: Array
    stored: float  # the change of all levels
    stores: StoreReport
    unserved: float
    details: list[Detail]
    objective: float  # of the whole window, as answered
    conflicts: int  # flows that run both ways and need a `Repair`
    faults: list[str]  # limits that the agents' own audit found broken
    warnings: list[str]
    state: bytes


class Refusal(Message):
    """An agent's `InputError`, or with `shortfalls` its `InfeasibleError`, on the way to the user."""

    text: str
    shortfalls: list[Shortfall] | None = None
