"""From a case's `uncertainty` to the numbers of its scenarios."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...agents.modelling.fields import Varying
from ...agents.stages.futures import Drawn, Futures, Listed
from ...protocols.risk import Odds
from ...protocols.wire import Array
from ..case.job import Job
from ..documents.limits import too_many
from ..documents.source import Place
from . import sampling
from .section import NormalError, Uncertainty

MOST_DRAWS = 50_000_000  # scenarios times series times steps
JUST_ABOVE = 1e-6


def futures_of(job: Job, series: Sequence[str], at_site: bool = False) -> Futures:
    """The scenarios of a job, for a table with these series as its rows. Raises `InputError` for a bad value."""
    section = job.case.uncertainty
    assert section is not None
    kinds: dict[str, dict[Varying, None]] = {name: {} for name in series}
    for devices in job.agents.values():
        for device in devices.values():
            for _, name, varying in device.series():
                kinds[name][varying] = None
    futures = _listed(job, section, kinds, at_site) if section.scenarios else _drawn(job, section, kinds)
    if not len(futures.rows) and len(futures.names) > 1 and not (job.held or at_site):
        job.warnings.append("uncertainty: no device names a series that it changes, so all scenarios are alike")
    if section.risk is None:
        return futures
    return replace(futures, odds=Odds(futures.odds.probabilities, section.risk.alpha, section.risk.weight))


def _origin(job: Job, name: str, changed: Collection[str]) -> tuple[str | None, float, float]:
    """The nearest changed series that `name` is or derives from, and the gain and offset on the way."""
    gain, offset = 1.0, 0.0
    while name not in changed:
        series = job.case.series[name]
        if series.of is None:
            return None, 1.0, 0.0
        name, gain, offset = series.of, gain * series.scale, offset + gain * series.offset
    return name, gain, offset


def _listed(job: Job, section: Uncertainty, kinds: dict[str, dict[Varying, None]], at_site: bool) -> Listed:
    scenarios = section.scenarios or []
    replaced = {name for scenario in scenarios for name in scenario.series}
    rows = {row: name for row, name in enumerate(kinds) if _origin(job, name, replaced)[0] is not None}
    courses: list[Array] = []
    numbers: dict[tuple[str, str | None, str | None], int] = {}
    choice = np.zeros((len(scenarios), len(rows)), int)
    for index, scenario in enumerate(scenarios):
        for column, name in enumerate(rows.values()):
            origin, gain, offset = _origin(job, name, scenario.series)
            key = name, origin, origin and scenario.series[origin]
            if key not in numbers:
                values = job.series[name]
                if origin is not None:
                    values = job.resolver[scenario.series[origin]] * gain + offset
                    for varying in kinds[name]:
                        place: Place = ("uncertainty", "scenarios", index, "series", origin)
                        place = ("scenarios", scenario.name, origin) if at_site else place
                        values = job.in_range(scenario.series.get(name, name), values, varying, place)
                numbers[key] = len(courses)
                courses.append(values)
            choice[index, column] = numbers[key]
    probabilities = np.array([scenario.probability for scenario in scenarios])
    names = [scenario.name for scenario in scenarios]
    return Listed(
        names, Odds(probabilities / probabilities.sum()), np.array(list(rows), int), np.array(courses), choice
    )


def _drawn(job: Job, section: Uncertainty, kinds: dict[str, dict[Varying, None]]) -> Drawn:
    form, (place, sources), horizon = section.sample or section.tree, section.errors(), job.options.horizon
    assert form is not None
    steps = job.steps if horizon == "all" else max(min(horizon, job.steps) - 1, 1)
    if (draws := form.count * len(sources) * steps) > MOST_DRAWS:
        raise job.source.error(["uncertainty", place[0]], too_many(draws, MOST_DRAWS, "values to draw"))
    for name, error in sources.items():
        if error.forecast is None and horizon not in (1, "all"):
            job.warnings.append(
                f"uncertainty.{place[0]}.series.{name}: with no `forecast`, scenarios lie around what really happens"
            )
    forecast = np.array([job.resolver[error.forecast or name] for name, error in sources.items()])
    relative = np.array([error.relative for error in sources.values()])
    normal = [error if isinstance(error, NormalError) else NormalError(deviation=0) for error in sources.values()]
    deviation = np.array([error.deviation for error in normal])
    persistence = np.array([error.correlation for error in normal]) ** job.hours
    if section.tree:
        errors, probabilities = sampling.grown(list(section.tree.series.values()), steps)
    else:
        errors = sampling.sampled(form.count, steps, deviation, persistence, horizon != "all", job.options.seed)
        probabilities = np.full(form.count, 1 / form.count)
    numbers = np.arange(form.count)
    if form.keep and form.keep < form.count:
        # Distances are in shares of each series' mean, so that prices and powers count alike.
        mean = np.abs(forecast).mean(axis=1)
        size = np.where(relative, np.abs(forecast.T) if horizon == "all" else mean, 1) / np.where(mean > 0, mean, 1)
        reduced = sampling.reduced if form.reduction == "forward" else sampling.reduced_backward
        numbers, probabilities = reduced((errors * size).reshape(form.count, -1), probabilities, form.keep)

    origins = {row: (name, *_origin(job, name, sources)) for row, name in enumerate(kinds)}
    origins = {row: found for row, found in origins.items() if found[1] is not None}
    limits = [(-np.inf if e.low is None else e.low, np.inf if e.high is None else e.high) for e in sources.values()]
    return Drawn(
        names=[f"s{number + 1}" for number in numbers],
        odds=Odds(probabilities),
        rows=np.array(list(origins), int),
        errors=errors[numbers],
        forecast=forecast,
        relative=relative,
        deviation=deviation,
        persistence=persistence,
        limits=np.array(limits).T,
        source=np.array([list(sources).index(str(origin)) for _, origin, _, _ in origins.values()], int),
        gain=np.array([gain for _, _, gain, _ in origins.values()]),
        offset=np.array([offset for _, _, _, offset in origins.values()]),
        ranges=np.array([_range(kinds[name]) for name, _, _, _ in origins.values()]).T,
    )


def _range(kinds: Collection[Varying]) -> tuple[float, float]:
    return max(kind.low + JUST_ABOVE * kind.above for kind in kinds), min(kind.high for kind in kinds)
