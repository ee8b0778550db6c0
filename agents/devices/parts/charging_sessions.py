"""Charging sessions as a case gives them, in a list or a file, and as stays on the steps of a run."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, NonNegativeFloat, Tag, model_validator

from ....protocols.wire import Array
from ...modelling.device import Setting
from ...modelling.fields import Strict
from ...modelling.local_time import instant, with_rules

CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?|(24):(00)")
KILOWATT_HOURS = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3}
LONGEST_STAY = 7 * 24  # hours; a row with one unreadable time is outside the run if the other is this far from it


def _when(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value).strip()
    if not CLOCK.fullmatch(text):
        try:
            datetime.datetime.fromisoformat(text if "-" in text else "")
        except ValueError:
            raise ValueError(f"{text!r} is not a time; write 2025-01-31 06:00, or 06:00 for every day") from None
    return text


When = Annotated[str, BeforeValidator(_when)]


class Session(Strict):
    """One car's visit. Times of day without a date repeat every day."""

    arrive: When
    leave: When
    energy: NonNegativeFloat

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if bool(CLOCK.fullmatch(self.arrive)) != bool(CLOCK.fullmatch(self.leave)):
            raise ValueError("give `arrive` and `leave` both with a date, or both without")
        return self


class SessionFile(Strict):
    """A table with a row a session. `arrive`, `leave` and `energy` name its columns."""

    file: Path
    arrive: str = "arrive"
    leave: str = "leave"
    energy: str = "energy"
    unit: Literal["Wh", "kWh", "MWh"] | None = None
    timezone: str | None = None
    start: When | None = None
    where: dict[str, str | list[str]] = Field(default_factory=dict)
    time_format: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def _named(given: Any) -> Any:
    return {"file": given} if isinstance(given, str | Path) else given


Sessions = Annotated[
    Annotated[list[Session], Tag("list")]
    | Annotated[SessionFile, BeforeValidator(_named, json_schema_input_type=SessionFile | str), Tag("table")],
    Discriminator(lambda given: "list" if isinstance(given, list | tuple) else "table"),
]


@dataclass(frozen=True)
class Stays:
    """The sessions that touch a run, in order of arrival. Times are in steps from its start, with fractions.

    A *lane* holds at most one stay in any step. Two cars can follow each other at one plug within a step, so there
    can be more lanes than plugs.
    """

    arrive: Array
    leave: Array
    energy: Array
    lane: Array
    labels: list[str]  # each arrival, for messages

    @property
    def lanes(self) -> int:
        return int(self.lane.max(initial=0)) + 1

    def crowd(self) -> Array:
        """How many cars are there as each arrives, itself included."""
        return np.arange(1, len(self.arrive) + 1) - np.searchsorted(np.sort(self.leave), self.arrive, side="right")


def stays(sessions: list[Session] | SessionFile, setting: Setting) -> Stays:
    """A stay that reaches past an end of the run keeps the share of its energy that its time inside has."""
    edges = setting.edges
    arrive, leave, energy = _listed(sessions, setting) if isinstance(sessions, list) else _filed(sessions, setting)
    length = edges[1] - edges[0]
    first, last = (np.round(hours * 3600 / length.total_seconds(), 9) for hours in (arrive, leave))
    start, end = first.clip(min=0), last.clip(max=len(edges) - 1)
    kept = np.flatnonzero(end > start)
    kept = kept[np.argsort(start[kept], kind="stable")]
    share = (end - start)[kept] / (last - first)[kept]
    # Sessions of every day are bound to be cut somewhere, which is no news.
    dated = not isinstance(sessions, list) or any(not CLOCK.fullmatch(session.arrive) for session in sessions)
    if dated and not len(kept):
        setting.warn(f"no session falls between {edges[0].isoformat()} and {edges[-1].isoformat()}")
    elif dated and (cut := int((share < 1).sum())):
        setting.warn(f"{cut} of the sessions reach outside the run, and ask only for their time's share of the energy")
    free_from: list[float] = []
    lanes = []
    for begins, ends in zip(np.floor(start[kept]), np.ceil(end[kept]), strict=True):
        lanes.append(next((lane for lane, step in enumerate(free_from) if step <= begins), len(free_from)))
        free_from[lanes[-1] : lanes[-1] + 1] = [ends]
    labels = [f"{edges[0] + length * steps + datetime.timedelta(seconds=0.5):%Y-%m-%d %H:%M}" for steps in first[kept]]
    return Stays(start[kept], end[kept], energy[kept] * share, np.array(lanes, int), labels)


def _listed(sessions: list[Session], setting: Setting) -> tuple[Array, Array, Array]:
    """Arrivals and departures in hours from the start of the run, and energies."""
    first, last = setting.edges[0], setting.edges[-1]
    rows = []
    for number, session in enumerate(sessions, 1):
        if CLOCK.fullmatch(session.arrive):
            arrive, leave = since_midnight(session.arrive), since_midnight(session.leave)
            leave += datetime.timedelta(days=leave <= arrive)
            midnight = datetime.datetime.combine(first.date(), datetime.time(), with_rules(first.tzinfo))
            days = (midnight + datetime.timedelta(days=n) for n in range(-1, (last.date() - first.date()).days + 1))
            rows += [((day + arrive).timestamp(), (day + leave).timestamp(), session.energy) for day in days]
            continue
        rows.append((instant(session.arrive, first.tzinfo), instant(session.leave, first.tzinfo), session.energy))
        if rows[-1][1] <= rows[-1][0]:
            raise ValueError(f"session {number} leaves at {session.leave}, not after it arrives at {session.arrive}")
    table = np.array(rows, float).reshape(-1, 3)
    return (table[:, 0] - first.timestamp()) / 3600, (table[:, 1] - first.timestamp()) / 3600, table[:, 2]


def _filed(source: SessionFile, setting: Setting) -> tuple[Array, Array, Array]:
    edges = setting.edges
    zone = edges[:1].tz_convert(setting.named_zone(source.timezone)).tz if source.timezone else edges.tz
    if source.start and CLOCK.fullmatch(source.start):
        raise ValueError(f"`start` needs a date; write it like 2025-01-31 {source.start}")
    origin = instant(source.start, zone) if source.start else edges[0].timestamp()
    form = source.model_dump(include={"time_format", "separator", "decimal", "encoding", "sheet"})
    table = setting.read_table(source.file, [source.arrive, source.leave, source.energy], **form)
    wanted = np.ones(len(table), bool)
    for column, given in source.where.items():
        wanted &= np.isin(table.text(column), given)
        if not wanted.any():
            raise ValueError(f"{source.file}: `where` leaves no row: none has {column} {given}")
    zero = datetime.datetime.fromtimestamp(origin, zone)
    arrive, leave = (
        np.asarray((table.times(column, zone, strict=False) - zero).total_seconds()) / 3600
        for column in (source.arrive, source.leave)
    )
    energy = table.numbers(source.energy, strict=False)
    earliest = np.where(np.isnan(arrive), leave - LONGEST_STAY, np.fmin(arrive, leave))
    latest = np.where(np.isnan(leave), arrive + LONGEST_STAY, np.fmax(arrive, leave))
    wanted &= ~((earliest >= (edges[-1] - edges[0]).total_seconds() / 3600) | (latest <= 0))
    for column, flawed, cause in (
        (source.arrive, np.isnan(arrive), "is not a time"),
        (source.leave, np.isnan(leave), "is not a time"),
        (source.energy, ~(np.isfinite(energy) & (energy >= 0)), "is not an energy of 0 or more"),
        (source.leave, (leave < arrive) | ((leave == arrive) & (energy > 0)), "is not after the arrival"),
    ):
        for row in np.flatnonzero(wanted & flawed)[:1]:
            raise table.error(row, column, f"{table.text(column)[row]!r} {cause}")
    named = next((unit for unit in ("kWh", "MWh") if unit.lower() in source.energy.lower()), None)
    factor = KILOWATT_HOURS[source.unit or named or f"{setting.unit}h"] / KILOWATT_HOURS[f"{setting.unit}h"]
    return arrive[wanted], leave[wanted], energy[wanted] * factor


def since_midnight(text: str) -> datetime.timedelta:
    hours, minutes = map(int, text.split(":")[:2])
    return datetime.timedelta(hours=hours, minutes=minutes)
