"""What becomes of the series made by `of` and `sum` when a scenario or a measurement replaces their parts."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...agents.compiler.forecasts import Forecast
from ...protocols.wire import Array
from .resolver import Resolver


@dataclass(frozen=True)
class Split:
    """series = Σ gain · replaced series + rest"""

    gains: dict[str, float]
    rest: Array
    forecast: Forecast  # of the rest


def splits(resolver: Resolver, names: Iterable[str], replaced: Collection[str]) -> dict[str, Split]:
    """Those of `names` that are among `replaced`, or are made from one of them."""
    nothing = np.zeros(len(resolver.edges) - 1)
    found: dict[str, Split | None] = {name: Split({name: 1.0}, nothing, Forecast(nothing)) for name in replaced}
    for name in (names := list(names)):
        for link in resolver.lineage(name, found):
            series = resolver.series[link]
            parents = [parent for _, parent in series.parents()]
            if not any(found[parent] for parent in parents):
                found[link] = None
                continue
            parts = [found[parent] or Split({}, resolver[parent], resolver.seen(parent)) for parent in parents]
            gains: dict[str, float] = {}
            for origin, gain in (term for part in parts for term in part.gains.items()):
                gains[origin] = gains.get(origin, 0.0) + gain * series.scale
            rest = sum((part.rest for part in parts), nothing + series.constant) * series.scale + series.offset
            forecast = sum((part.forecast for part in parts), Forecast(nothing + series.constant))
            found[link] = Split(gains, rest, forecast.scaled(series.scale, series.offset))
    return {name: split for name in names if (split := found[name])}


def following(
    resolver: Resolver, names: Iterable[str], step: int, given: Mapping[str, Array], earlier: Mapping[str, Array]
) -> dict[str, Array]:
    """`given`, and all that it changes on the way to `names`. Values hold from `step` on.

    A part of a sum that is not given keeps the values given `earlier`, and after those, what the case expects.
    """
    found: dict[str, Array | None] = dict(given)

    def padded(name: str, steps: int) -> Array:
        values, later = resolver[name], np.arange(step + 1, step + steps)
        values = np.append(values[step], resolver.seen(name).ahead(step, later, values))
        for news in (earlier.get(name), found.get(name)):
            if news is not None:
                values[: len(news)] = news[:steps]
        return values

    for name in names:
        for link in resolver.lineage(name, found):
            series = resolver.series[link]
            parents = [parent for _, parent in series.parents()]
            steps = max((len(news) for parent in parents if (news := found[parent]) is not None), default=0)
            if not steps:
                found[link] = None
                continue
            parts = {
                parent: news if (news := found[parent]) is not None and len(news) == steps else padded(parent, steps)
                for parent in parents
            }
            found[link] = series.combined(parts, steps) * series.scale + series.offset
    return {name: values for name, values in found.items() if values is not None}
