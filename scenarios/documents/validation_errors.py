"""pydantic's findings, as sentences for the person who wrote the case."""

import re
import reprlib
from collections.abc import Mapping
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ...agents.modelling.device import Device
from ...protocols.errors import InputError, suggestion
from .source import Misplaced, Place, Source

MOST_SHOWN = 8


def input_error(error: ValidationError, model: type[BaseModel], given: Any, source: Source) -> InputError:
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
        case "extra_forbidden" if finding["input"] is None and str(finding["loc"][-1]).isdecimal():
            return "unknown key; if a comma before it is meant as a decimal mark, write a point"
        case "extra_forbidden":
            keys = (field.alias or name for name, field in owner.model_fields.items())
            return f"unknown key; {suggestion(finding['loc'][-1], keys)}"
        case "missing":
            return "is missing"
        case "value_error":
            return str(finding["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"must be a mapping of keys to values, not {_shown(finding['input'])}"
        case "literal_error" if isinstance(finding["input"], str):
            words = re.findall("'([^']*)'", finding["ctx"]["expected"])
            same = [word for word in words if word.lower() == finding["input"].lower().strip(". ")]
            if (near := suggestion(same[0] if same else finding["input"], words)).endswith("?"):
                return f"must be {finding['ctx']['expected']}, not {_shown(finding['input'])}; {near}"
    return f"{finding['msg'].replace('Input should', 'must')}, not {_shown(finding['input'])}"


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return reprlib.repr(value)  # aliases can make a short file's value very long
    return "empty" if value is None else repr(str(value)[:60])


def _follow(location: Place, model: type[BaseModel], given: Any) -> tuple[Place, type[BaseModel]]:
    """The keys of a location, less pydantic's labels for the arms of a union, and the model that owns the last."""
    place: list[str | int] = []
    owner, expected = model, _unwrapped(model, given)
    for position, key in enumerate(location):
        if not isinstance(given, dict | list) or (isinstance(given, list) and not isinstance(key, int)):
            continue
        if isinstance(given, dict) and key not in given and position < len(location) - 1:
            continue
        if isinstance(given, dict) and isinstance(expected, type) and issubclass(expected, BaseModel):
            owner = Device.kinds.get(str(given.get("type")), Device) if expected is Device else expected
            field = owner.model_fields.get(str(key))
            annotation = field and field.annotation
        else:
            annotation = next(reversed(get_args(expected)), None)
        place.append(key)
        given = given.get(key) if isinstance(given, dict) else next(iter(given[int(key) :]), None)
        expected = _unwrapped(annotation, given)
    return place, owner


def _unwrapped(annotation: Any, given: Any) -> Any:
    """An annotation without `Annotated`, and of a union the first arm that takes a mapping or a list, as given."""
    if get_origin(annotation) is Annotated:
        return _unwrapped(get_args(annotation)[0], given)
    if get_origin(annotation) not in (Union, UnionType):
        return annotation
    arms = [_unwrapped(arm, given) for arm in get_args(annotation)]
    kinds = (BaseModel, dict) if isinstance(given, dict) else list
    fitting = (arm for arm in arms if isinstance(kind := get_origin(arm) or arm, type) and issubclass(kind, kinds))
    return next(fitting, arms[0])
