"""An agent of a case, and its devices by type."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny

from ..agents import devices  # noqa: F401  (registers them)
from ..agents.device import Device
from ..agents.fields import Strict
from ..protocols.errors import suggestion
from .source import Misplaced


def _by_type(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    if "type" not in given:
        raise ValueError(f"needs a `type`; {suggestion('', Device.kinds)}")
    if not isinstance(given["type"], str) or given["type"] not in Device.kinds:
        raise Misplaced(["type"], f"unknown device type {given['type']!r}; {suggestion(given['type'], Device.kinds)}")
    return Device.kinds[given["type"]].model_validate(given)


AnyDevice = Annotated[SerializeAsAny[Device], BeforeValidator(_by_type)]


class Agent(Strict):
    role: str = "agent"
    devices: Annotated[dict[str, AnyDevice], Field(min_length=1)]
