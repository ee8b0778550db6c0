"""The cars that a charger really has in live use, in place of those that its sessions expect.

Each measured car, a *visitor*, has a lane of its own after those of the sessions. Three states, which a charger gains
with its first reading, hold them: "visitors owed", "visitors leave" (in steps of the run; 0 for an empty lane) and
"counted", the step before whose start no session counts any more.
"""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, TypeAdapter, ValidationError

from ....protocols.wire import Array
from ...modelling.fields import Strict
from ...modelling.local_time import instant, with_rules
from ...modelling.reading import Reading
from .charging_sessions import CLOCK, Stays, When, since_midnight

OWED, LEAVE, COUNTED = "visitors owed", "visitors leave", "counted"


class Car(Strict):
    leave: When
    energy: NonNegativeFloat | None = None  # still wanted; None for a car that is known


class Visit(NamedTuple):
    """Times are in steps of the run."""

    arrive: float
    leave: float
    lane: int
    need: float  # at the window's start, or at its arrival if that is later
    session: int | None  # None for a visitor


@dataclass(frozen=True)
class Clock:
    start: datetime.datetime  # of the run, in the case's zone
    seconds: float  # of a step

    def steps(self, text: str, now: int) -> float:
        """The step of a time. One without a date is the next after `now`."""
        origin, zone = self.start.timestamp(), self.start.tzinfo
        assert zone is not None
        if not CLOCK.fullmatch(text):
            return round((instant(text, zone) - origin) / self.seconds, 9)
        today = datetime.datetime.fromtimestamp(origin + now * self.seconds, zone).date()
        first = datetime.datetime.combine(today, datetime.time(), with_rules(zone)) + since_midnight(text)
        moments = (first, first + datetime.timedelta(days=1))
        return next(step for one in moments if (step := round((one.timestamp() - origin) / self.seconds, 9)) > now)


CARS = TypeAdapter(list[Car])


def visits(stays: Stays, plugs: int, state: Mapping[str, Array], start: int, before: float) -> Iterator[Visit]:
    """The cars that are there from the step `start` on, and arrive `before` a step.

    A session that would find its plug held by a visitor does not count: most likely it is that visitor, come early.
    """
    leaves = state.get(LEAVE, np.zeros(0))
    for lane in np.flatnonzero(leaves > start).tolist():
        yield Visit(start, leaves[lane], stays.lanes + lane, max(state[OWED][lane], 0), None)
    counted, held = state[COUNTED][0] if COUNTED in state else 0, leaves[leaves > 0].tolist()
    for car in np.flatnonzero((stays.leave > start) & (stays.arrive < before) & (stays.arrive >= counted)).tolist():
        arrive, leave, lane = stays.arrive[car], stays.leave[car], stays.lane[car]
        if held:
            if sum(end > arrive for end in held) >= plugs:
                continue
            held.append(leave)
        yield Visit(arrive, leave, lane, stays.energy[car] if arrive >= start else max(state["owed"][lane], 0), car)


def counted(reading: Reading, stays: Stays, plugs: int, clock: Clock) -> dict[str, Any]:
    """The states of a charger at which exactly the cars of a reading are plugged in."""
    try:
        cars = CARS.validate_python(reading.given["cars"])
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        raise ValueError(f"cars{where}: {cause}; give a list such as [{{leave: '16:00', energy: 25}}]") from None
    if len(cars) > plugs:
        raise ValueError(f"cars: {len(cars)} are there at once, and `plugs` is {plugs}")
    known, owed, leaves = list(visits(stays, plugs, reading.state, reading.step, reading.step + 1)), [], []
    for car in cars:
        if (leave := clock.steps(car.leave, reading.step)) <= reading.step:
            reading.note(
                f"cars reads a car that was to leave at {car.leave}; it gets no more until it has a later time"
            )
            continue
        same = next((visit for visit in known if abs(visit.leave - leave) < 1e-6), None)
        if same:
            known.remove(same)
        elif car.energy is None:
            raise ValueError(f"cars: no car is known that leaves at {car.leave}; give the `energy` that it wants")
        owed.append(same.need if same and car.energy is None else car.energy)
        leaves.append(leave)
    return {OWED: owed, LEAVE: leaves, COUNTED: reading.step + 1}
