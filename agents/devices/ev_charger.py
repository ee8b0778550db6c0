import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from pydantic import Field, PrivateAttr

from ...protocols.wire import Array
from ..modelling.device import Device, Model, Setting
from ..modelling.fields import Limit, Market
from ..modelling.window import Values, Window
from .parts.charging_sessions import Sessions, Stays, stays

MOST_PLUGS = 1000
NOISE = 1e-5  # of a session's energy: a shortfall this small is the solvers' tolerance
WARNINGS = 3


class EvCharger(Device):
    """Cars that each get their energy while they are there: owed = before + arriving − h · charge − short.

    A car takes at most `power` times the share of the step that it is there for, and leaves with nothing owed;
    `short` is what cannot fit, and is unserved. With `on_off`, it takes all of that or nothing, until it is full.

    `pace` says how much of a stay that outlasts the window is due within it: the share of its time (`even`), only
    what cannot wait (`late`), or all that fits (`early`). With `worst_case`, cars are unknown until they arrive, and
    every free plug is expected to draw `power` from the next step on.
    """

    data_fields = ("sessions", "plugs", "pace", "worst_case")

    type: Literal["ev_charger"] = "ev_charger"
    market: Market
    power: Limit
    sessions: Sessions
    plugs: Annotated[int, Field(ge=1, le=MOST_PLUGS)] | None = None
    on_off: bool = False
    pace: Literal["even", "late", "early"] = "even"
    worst_case: bool = False

    _stays: Stays = PrivateAttr()

    def prepare(self, setting: Setting) -> Self:
        found = stays(self.sessions, setting)
        crowd = found.crowd()
        most = int(crowd.max(initial=1))
        if most > (self.plugs or MOST_PLUGS):
            limit = f"`plugs` is {self.plugs}" if self.plugs else f"a charger has at most {MOST_PLUGS} plugs"
            raise ValueError(f"{most} cars are there at once at {found.labels[crowd.argmax()]}, and {limit}")
        if most > 1 and self.plugs is None:
            setting.warn(f"up to {most} cars are there at once, and each can draw `power`; `plugs: {most}` says so")
        if isinstance(self.power, float):
            hours = (setting.edges[1] - setting.edges[0]).total_seconds() / 3600
            fits = self.power * hours * (found.leave - found.arrive)
            short = np.flatnonzero(found.energy - fits > NOISE * found.energy)
            for car in short[:WARNINGS]:
                setting.warn(_shortfall(found, car, found.energy[car] - fits[car], f" {setting.unit}h"))
            if len(short) > WARNINGS:
                setting.warn(f"{len(short) - WARNINGS} more cars ask for more than fits in their stay")
        ready = self.model_copy(update={"plugs": self.plugs or most})
        ready._stays = found
        return ready

    def carriers(self) -> Iterator[tuple[str, str, str]]:
        yield "market", self.market, "power"

    def needs(self) -> set[str]:
        return {"integers"} if self.on_off else set()

    def initial_state(self) -> dict[str, Array]:
        return {"owed": np.zeros(self._stays.lanes)}

    def model(self, window: Window) -> Model:
        lanes = self._stays.lanes

        def by_lane(name: str) -> cp.Parameter:
            return window.derive(lambda d: getattr(_schedule(d), name), shape=(window.steps, lanes))

        most, change, most_owed = by_lane("most"), by_lane("change"), by_lane("most_owed")
        charge = window.variable(high=most, width=lanes)
        owed = window.variable(high=most_owed, width=lanes)
        growth = (sp.eye_array(window.steps) - sp.eye_array(window.steps, k=-1)) @ owed
        constraints = [growth == change - window.hours * charge]
        if self.on_off:
            on = window.variable(high=by_lane("present"), width=lanes, integer=True)
            full = window.variable(high=by_lane("uneven"), width=lanes, integer=True)
            constraints += [
                charge <= cp.multiply(most, on),
                charge >= cp.multiply(most, on - full),
                owed <= most_owed - cp.multiply(most_owed, full),
            ]

        def follow_flows(d: Values) -> None:
            """What the carried-out flows really leave owed, free of the solver's tolerance."""
            d[owed][:] = np.cumsum(d[change] - d.hours * d[charge], axis=1)
            for row, step, text in _schedule(d).warnings:
                if step < d.span.carry:
                    d.warn(row, text)

        return Model(
            takes={self.market: cp.sum(charge, axis=1) + window.derive(lambda d: _schedule(d).virtual)},
            constraints=constraints,
            state={"owed": owed},
            unserved=window.derive(lambda d: _schedule(d).unserved),
            records={"owed to cars": cp.sum(owed, axis=1)},
            finish=follow_flows,
        )


@dataclass(frozen=True)
class Schedule:
    """What like chargers know of one window. Arrays have a row a charger, a column a step, and a layer a lane."""

    most: Array  # power
    change: Array  # energy that arrives or is carried in, less what is given up
    most_owed: Array
    present: Array
    uneven: Array  # 1 where whole steps of full power do not add up to the car's energy
    virtual: Array  # power of cars that might come; no layers
    unserved: Array  # power; no layers
    warnings: list[tuple[int, int, str]]  # row, step and text


@functools.lru_cache(maxsize=1)  # every parameter of a window asks for it
def _schedule(d: Values) -> Schedule:
    shape = len(d.devices), d.span.steps
    seen = Schedule(*np.zeros((5, *shape, d.owed.shape[1])), *np.zeros((2, *shape)), [])  # type: ignore[call-arg]
    for row, charger in enumerate(d.devices):
        found, start = charger._stays, d.span.start
        blind = not d.span.plan and (charger.worst_case or not d.span.foresight)
        known = (found.leave > start) & (found.arrive < start + (1 if blind else d.span.steps))
        taken = np.zeros(d.span.steps)
        for car in np.flatnonzero(known).tolist():
            taken += _add_stay(seen, d, row, car)
        if blind and charger.worst_case:
            seen.virtual[row, 1:] = (d.power[row] * (charger.plugs - taken).clip(min=0))[1:]
    return seen


def _add_stay(seen: Schedule, d: Values, row: int, car: int) -> Array:
    """Enter one car, and give the share of each step for which it holds a plug."""
    charger, steps = d.devices[row], np.arange(d.span.steps)
    found = charger._stays
    arrive, leave, lane = found.arrive[car] - d.span.start, found.leave[car] - d.span.start, found.lane[car]
    share = (np.minimum(leave, steps + 1) - np.maximum(arrive, steps)).clip(min=0)
    first, last = max(math.floor(arrive), 0), min(math.ceil(leave), len(steps)) - 1
    there = (row, slice(first, last + 1), lane)
    need = found.energy[car] if arrive >= 0 else max(d.owed[row, lane], 0)
    most = (d.power[row] * share)[first : last + 1]
    left = max(need - d.hours * most.sum(), 0)  # after charging all the time
    whole = d.hours * most.max()
    even = whole > 0 and np.ptp(most) == 0 and abs(need / whole - round(need / whole)) < 1e-9
    seen.most[there], seen.most_owed[there], seen.present[there], seen.uneven[there] = most, need, 1, not even
    seen.change[row, first, lane] += need
    if (after := leave - len(steps)) > 0:
        paced = {"even": need * after / (after + share.sum()), "late": need, "early": 0}[charger.pace]
        later = min(paced, d.hours * d.power[row, -1] * after)
        if charger.on_off and even:  # the same integer answers, and a relaxation that is closer to them
            later = whole * math.floor(later / whole + 1e-9)
        seen.most_owed[row, last, lane] = max(left, later)
        return share
    seen.most_owed[row, last, lane] = 0
    seen.change[row, last, lane] -= left
    if left > NOISE * found.energy[car]:
        seen.unserved[row, last] += left / d.hours
        if isinstance(charger.power, str):  # else `prepare` has said it
            seen.warnings.append((row, last, _shortfall(found, car, left, "")))
    return share


def _shortfall(found: Stays, car: int, short: float, unit: str) -> str:
    asked = found.energy[car]
    return f"the car that arrives at {found.labels[car]} asks for {asked:g}{unit}, and only {asked - short:g} fit"
