"""The file of `parkwatt train` and `--values`: versioned JSON. See docs/storage.md."""

import json
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from ....protocols.errors import InputError
from ....protocols.wire import Array
from ..slow_loop import StorageContext
from . import prices
from .knowledge import Knowledge

FORMAT = 1
KIND = "parkwatt storage values"
MOST_SLICES = 100
DIGITS = 8
# How much a run trusts the file against what it sees itself: as if from this many updates, days, weeks and hours.
VISITS, DAYS, WEEKS, HOURS = 20, 5, 2, 72

Number = Annotated[float, msgspec.Meta(ge=-1e15, le=1e15)]


class Prices(msgspec.Struct, forbid_unknown_fields=True):
    daily: list[Number]
    weekly: list[Number]
    spread: Annotated[float, msgspec.Meta(ge=0, le=1e15)]
    persistence: Annotated[float, msgspec.Meta(ge=0, le=1)]


class Store(msgspec.Struct, forbid_unknown_fields=True):
    market: str
    slopes: list[Annotated[list[Number], msgspec.Meta(min_length=1, max_length=MOST_SLICES)]]
    prices: Prices | None = None


class Values(msgspec.Struct, forbid_unknown_fields=True):
    format: int
    kind: str
    unit: str
    currency: str
    step_hours: float
    stores: dict[str, Store]
    training: list[dict[str, float]] = []  # the learning curve; never read


def text(knowledge: Knowledge, context: StorageContext, markets: Array, training: list[dict[str, float]]) -> str:
    stores = {}
    for row, name in enumerate(context.stores):
        stores[name] = Store(context.markets[markets[row]], _rounded(knowledge["slopes"][row]))
        if "trades" in knowledge and knowledge["trades"][row]:
            model = prices.PriceModel(knowledge, context.hours)
            known = knowledge["daily"], knowledge["weekly"], np.sqrt(knowledge["variance"]), model.persistence()
            stores[name].prices = Prices(*(_rounded(each[row]) for each in known))
    values = Values(FORMAT, KIND, context.unit, context.currency, context.hours, stores, training)
    return json.dumps(msgspec.to_builtins(values), indent=1) + "\n"


def read(path: Path, context: StorageContext, markets: Array, slots: int) -> Knowledge:
    """Raises `InputError` unless the file is whole, and fits the case."""
    values = _decoded(path)
    try:
        _check_fit(values, context, markets)
        stores = [values.stores[name] for name in context.stores]
        for name, store in zip(context.stores, stores, strict=True):
            _check_store(f"stores.{name}", store, slots, stores[0])
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    slopes = np.array([store.slopes for store in stores], float)
    knowledge = prices.blank(len(stores), slots)
    for row, store in enumerate(stores):
        if known := store.prices:
            knowledge["daily"][row], knowledge["weekly"][row] = known.daily, known.weekly
            knowledge["variance"][row] = known.spread**2
            knowledge["covariance"][row] = known.spread**2 * known.persistence
    for name, count in (("days", DAYS), ("weeks", WEEKS), ("hours", HOURS)):
        knowledge[name] += count
    trades = np.array([store.prices is not None for store in stores])
    return knowledge | {"slopes": slopes, "visits": np.full(slopes.shape, VISITS, np.int32), "trades": trades}


def _decoded(path: Path) -> Values:
    try:
        given = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the storage values: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path}: is not a file from `parkwatt train`: {error}") from None
    if not isinstance(given, dict) or given.get("kind") != KIND:
        raise InputError(f"{path}: is not a file from `parkwatt train`: its `kind` is not {KIND!r}")
    if given.get("format") != FORMAT:
        raise InputError(f"{path}: format: this version reads format {FORMAT}, not {given.get('format')!r}")
    try:
        return msgspec.convert(given, Values)
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {error}") from None


def _check_fit(values: Values, context: StorageContext, markets: Array) -> None:
    def refuse(place: str, cause: str) -> ValueError:
        return ValueError(f"{place}: {cause}; train on this case")

    for key, ours in (("unit", context.unit), ("currency", context.currency)):
        if (theirs := getattr(values, key)) != ours:
            raise refuse(key, f"the values are in {theirs!r}, and the case in {ours!r}")
    if not np.isclose(values.step_hours, context.hours):
        raise refuse("step_hours", f"the values are for steps of {values.step_hours:g} h, not {context.hours:g} h")
    for name, market in zip(context.stores, markets, strict=True):
        if name not in values.stores:
            raise refuse("stores", f"there are no values for {name!r}")
        if (theirs := values.stores[name].market) != context.markets[market]:
            raise refuse(f"stores.{name}.market", f"is {theirs!r}, and in the case {context.markets[market]!r}")
    if (others := sorted(values.stores.keys() - set(context.stores))) and not context.part:
        raise refuse("stores", f"the case has no store {others[0]!r}")
    if not values.stores:
        raise ValueError("stores: there are none")


def _check_store(place: str, store: Store, slots: int, first: Store) -> None:
    lists: dict[str, tuple[list[Any], int]] = {"slopes": (store.slopes, slots)}
    if store.prices:
        lists |= {"prices.daily": (store.prices.daily, slots), "prices.weekly": (store.prices.weekly, 7 * slots)}
    for key, (given, needed) in lists.items():
        if len(given) != needed:
            raise ValueError(f"{place}.{key}: has {len(given)} entries, not {needed}")
    for time, row in enumerate(store.slopes):
        if len(row) != len(first.slopes[0]):
            raise ValueError(f"{place}.slopes[{time}]: has {len(row)} slices, and the first row {len(first.slopes[0])}")
        if (np.diff(row) > 0).any():
            raise ValueError(f"{place}.slopes[{time}]: is not concave: the slopes must not rise from empty to full")


def _rounded(numbers: Array) -> Any:
    return np.vectorize(lambda number: float(f"{number:.{DIGITS}g}"))(numbers).tolist()
