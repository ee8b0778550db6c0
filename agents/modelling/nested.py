"""Quantities that stand below a device's own fields: in a mapping by market, or in a `Part`."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel

from .fields import ByMarket, Part, Varying, marker


class Entry(NamedTuple):
    key: str  # as the case has it: "takes.gas"
    name: str  # the same for all like devices, and so its name in `Values`: "takes.0"
    market: str | None
    value: Any
    varying: Varying


@functools.cache
def nested_fields(kind: type[BaseModel]) -> list[str]:
    """The fields that are a mapping by market or a part."""
    return [name for name in kind.model_fields if _mark(kind, name, ByMarket) or _is_part(kind, name)]


def entries(holder: BaseModel, name: str) -> Iterator[Entry]:
    """The quantities in one of these fields, in the case's order."""
    found: list[Entry] = []
    rewritten(holder, name, str, found.append)
    return iter(found)


def rewritten(
    holder: BaseModel, name: str, market: Callable[[str], str], quantity: Callable[[Entry], Any], above: str = ""
) -> Any:
    """A copy of a field's value, with each market's name and each quantity replaced."""
    kind, value, path = type(holder), getattr(holder, name), above + name
    if isinstance(value, Part):
        inner = {key: rewritten(value, key, market, quantity, f"{path}.") for key in type(value).model_fields}
        return value.model_copy(update=inner)
    if value is None or not (varying := _mark(kind, name, Varying)):
        return value
    if not _mark(kind, name, ByMarket):
        return quantity(Entry(path, path, None, value, varying))
    return {
        market(named): quantity(Entry(f"{path}.{named}", f"{path}.{position}", named, given, varying))
        for position, (named, given) in enumerate(value.items())
    }


@functools.cache
def _mark(kind: type[BaseModel], name: str, mark: type) -> Any:
    info = kind.model_fields[name]
    return marker([info.annotation, *info.metadata], mark)


def _is_part(kind: type[BaseModel], name: str) -> bool:
    annotation = kind.model_fields[name].annotation
    options = get_args(annotation) if type(None) in get_args(annotation) else [annotation]
    return any(isinstance(option, type) and issubclass(option, Part) for option in options)
