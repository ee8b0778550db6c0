"""A case with some of its values changed, each named by a dotted path such as `agents.cells.devices.cells.capacity`."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from ...protocols.errors import InputError, suggestion
from .case import Case
from .case_file import read_case

NAMED = ("agents", "devices", "series")  # their keys are the user's names, so a path through a new one is a slip


class Variants:
    """Reads the case once. Neither the case nor one variant is changed by making another."""

    def __init__(self, case: Any) -> None:
        self.given, self.source, self.name = read_case(case)
        if isinstance(self.given, Case):
            self.source = self.given._source

    def changed(self, changes: Mapping[str, Any]) -> Case:
        given = self.given
        for key, value in changes.items():
            try:
                given = _with(given, key.split("."), value, "the case")
            except LookupError as error:
                raise InputError(f"{self.source.name}: {key}: {error.args[0]}") from None
        return Case.from_values(given, self.source, self.name)


def _with(holder: Any, path: list[str], value: Any, name: str) -> Any:
    """Copies what lies along the path, since a YAML alias makes two devices one object."""
    if not path:
        return value
    if isinstance(holder, list | tuple):
        if not path[0].isdecimal() or (index := int(path[0])) >= len(holder):
            raise LookupError(f"{name} is a list, whose items are numbered from 0 to {len(holder) - 1}")
        return [*holder[:index], _with(holder[index], path[1:], value, path[0]), *holder[index + 1 :]]
    if isinstance(holder, BaseModel):
        fields, given = type(holder).model_fields, holder.model_fields_set | {"type"}
        holder = {field.alias or key: getattr(holder, key) for key, field in fields.items() if key in given}
    if not isinstance(holder := {} if holder is None else holder, Mapping):
        raise LookupError(f"{name} is a value, and has no key {path[0]!r}")
    keys = {str(key): key for key in holder}
    length = next((n for n in range(len(path), 0, -1) if ".".join(path[:n]) in keys), 1)  # a name may have dots
    word, rest = ".".join(path[:length]), path[length:]
    if word not in keys and rest and name in NAMED:
        raise LookupError(f"{word!r} is not among the {name}; {suggestion(word, keys)}")
    key = keys.get(word, word)
    return {**holder, key: _with(holder.get(key), rest, value, word)}
