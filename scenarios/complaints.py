"""pydantic's findings, as sentences for the person who wrote the case."""

from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ..agents.device import Device
from ..protocols.errors import InputError, suggestion
from .source import Misplaced, Place, Source

MOST_SHOWN = 8


def complain(error: ValidationError, model: type[BaseModel], given: Any, source: Source) -> InputError:
    findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    lines: dict[tuple[str | int, ...], str] = {}
    for finding in findings[:MOST_SHOWN]:
        place, owner = _follow(finding["loc"], model, given)
        cause = finding.get("ctx", {}).get("error")
        if isinstance(cause, Misplaced):
            place = (*place, *cause.place)
        lines.setdefault(tuple(place), source.describe(place, _sentence(finding, owner)))
    more = [f"... and {len(findings) - MOST_SHOWN} more"] if len(findings) > MOST_SHOWN else []
    return InputError("\n".join([*lines.values(), *more]))


def _sentence(finding: Mapping[str, Any], owner: type[BaseModel]) -> str:
    match finding["type"]:
        case "extra_forbidden":
            keys = (field.alias or name for name, field in owner.model_fields.items())
            return f"unknown key; {suggestion(finding['loc'][-1], keys)}"
        case "missing":
            return "is missing"
        case "value_error":
            return str(finding["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"must be a mapping of keys to values, not {str(finding['input'])[:60]!r}"
    return f"{finding['msg'].replace('Input should', 'must')}, not {str(finding['input'])[:60]!r}"


def _follow(location: Place, model: type[BaseModel], given: Any) -> tuple[Place, type[BaseModel]]:
    """The keys of a location, less pydantic's labels for the arms of a union, and the model that owns the last."""
    place: list[str | int] = []
    owner, expected = model, _unwrapped(model)
    for position, key in enumerate(location):
        if not isinstance(given, dict | list) or (isinstance(given, list) and not isinstance(key, int)):
            continue
        if isinstance(given, dict) and key not in given and position < len(location) - 1:
            continue
        if isinstance(given, dict) and isinstance(expected, type) and issubclass(expected, BaseModel):
            owner = Device.kinds.get(str(given.get("type")), Device) if expected is Device else expected
            field = owner.model_fields.get(str(key))
            expected = _unwrapped(field and field.annotation)
        else:
            expected = _unwrapped(next(reversed(get_args(expected)), None))
        place.append(key)
        given = given.get(key) if isinstance(given, dict) else next(iter(given[int(key) :]), None)
    return place, owner


def _unwrapped(annotation: Any) -> Any:
    """An annotation without `Annotated`, and of a union the first arm."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = get_args(annotation)[0]
    return annotation
