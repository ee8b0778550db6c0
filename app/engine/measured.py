"""A live park's measurements: checked, passed on to the series derived from them, and dealt to their owners."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...protocols.errors import InputError, suggestion
from ...protocols.messages.measurements import Measure
from ...protocols.messages.window import Introduction, Span
from ...protocols.wire import Array
from ...results.record import Roster
from ...scenarios.case.job import Job
from ...scenarios.series.derived import following
from .actors import Actors


@dataclass(frozen=True)
class Measured:
    series: dict[str, Array] = field(default_factory=dict)  # from this step on
    levels: dict[tuple[str, str], float] = field(default_factory=dict)  # by agent and store

    def __bool__(self) -> bool:
        return bool(self.series or self.levels)

    def over(self, forecasts: Mapping[str, Array]) -> "Measured":
        """With earlier forecasts for the steps that it says nothing about."""
        series = dict(forecasts)
        for name, values in self.series.items():
            series[name] = np.concatenate([values, series.get(name, values)[len(values) :]])
        return Measured(series, self.levels)

    def message(self, job: Job, agents: Sequence[str], span: Span, past: Mapping[str, Array]) -> Measure:
        """The part that concerns some agents."""
        named = {name for owner in agents for device in job.agents[owner].values() for _, name, _ in device.series()}
        series = {name: values for name, values in self.series.items() if name in named}
        own = set(agents)
        levels = [(*name, level) for name, level in self.levels.items() if name[0] in own]
        return Measure(span, series, levels, {name: values for name, values in past.items() if name in named})


class Forecasts:
    """What live use has put in place of series, from the next step on. New actors have to be told of it again."""

    def __init__(self, actors: Actors, series: dict[str, Array], past: dict[str, Array] | None = None) -> None:
        self.actors, self.series = actors, series
        self.past = past or {}  # up to the next step, as far back as a `lag` looks; NaN where nothing was measured
        self._told = 0  # at which of the actors' meetings

    def tell(self, measured: Measured, span: Span) -> list[Introduction]:
        """Hand out what the actors do not know yet, if anything, and return how things then stand."""
        actors, known = self.actors, measured.over(self.series)
        fresh, self._told = self._told != actors.meetings, actors.meetings
        past = self.past if fresh else {}
        if not (measured or past or (known and fresh)):
            return []
        messages = [known.message(actors.job, one.agents, span, past) for one in actors.introductions]
        return actors.method.measure(messages)

    def move_on(self, measured: Measured, steps: int) -> None:
        known = measured.over(self.series).series
        self.series = {name: later for name, values in known.items() if len(later := values[steps:])}
        for name in {**known, **self.past}:
            if (forecast := self.actors.job.resolver.forecast(name)) and forecast.lagged:
                passed = np.append(known.get(name, ()), np.full(steps, np.nan))[:steps]
                longest = max(len(part.before) for part in forecast.lagged)
                self.past[name] = np.append(self.past.get(name, ()), passed)[-longest:]


def checked(
    job: Job,
    roster: Roster,
    step: int,
    earlier: Mapping[str, Array],
    series: Mapping[str, Any],
    levels: Mapping[str, Any],
) -> Measured:
    given = {name: _values(job, name, values)[: job.steps - step] for name, values in series.items()}
    derived = following(job.resolver, job.series, step, given, earlier) if given else {}
    for owner, devices in job.agents.items():
        for device in devices.values():
            for key, name, varying in device.series():
                if name in derived and not (fits := varying.admits(derived[name])).all():
                    cause = varying.complaint(derived[name][fits.argmin()])
                    raise InputError(f"series: {name!r}, as {owner}'s {key}, {cause}")
    stores = {".".join(name): name for name in map(roster.name, roster.store_device)}
    for name, level in levels.items():
        if name not in stores:
            raise InputError(f"levels: unknown store {name!r}; {suggestion(name, stores)}")
        if not isinstance(level, numbers.Real) or not 0 <= float(level) < math.inf:
            raise InputError(f"levels: {name}: must be a number, at least 0, not {level!r}")
    return Measured(derived, {stores[name]: float(level) for name, level in levels.items()})


def _values(job: Job, name: str, given: Any) -> Array:
    if name not in job.case.series:
        raise InputError(f"series: unknown series {name!r}; {suggestion(name, job.case.series)}")
    try:
        values = np.atleast_1d(np.array(given, float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim > 1 or not len(values) or not np.isfinite(values).all():
        raise InputError(f"series: {name!r} must be a finite number, or a list of them from this step on")
    return values
