"""Coordinate an industrial park's energy hubs, factories and stores by prices."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parkwatt.api import run as run
    from parkwatt.estimation.fit import estimate_response as estimate_response
    from parkwatt.live import Live as Live
    from parkwatt.live import SetPoints as SetPoints
    from parkwatt.protocols.errors import InfeasibleError as InfeasibleError
    from parkwatt.protocols.errors import InputError as InputError
    from parkwatt.protocols.errors import ParkwattError as ParkwattError
    from parkwatt.protocols.transport import AgentLostError as AgentLostError
    from parkwatt.results.result import Result as Result
    from parkwatt.scenarios.case import Case as Case

# Each name is imported on first use, so that `parkwatt --help` is instant and an actor loads only what it needs.
_HOMES = {
    "run": "api",
    "Case": "scenarios.case",
    "Result": "results.result",
    "Live": "live",
    "SetPoints": "live",
    "estimate_response": "estimation.fit",
    "AgentLostError": "protocols.transport",
    "ParkwattError": "protocols.errors",
    "InputError": "protocols.errors",
    "InfeasibleError": "protocols.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("parkwatt")
    if name not in _HOMES:
        raise AttributeError(f"module 'parkwatt' has no attribute {name!r}")
    return getattr(importlib.import_module(f"parkwatt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
