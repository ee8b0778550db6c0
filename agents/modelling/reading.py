"""What a device is told in live use: its sensors' values, and the time that has passed."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...protocols.wire import Array

SLIGHT = 0.05  # of a sensor's range: a reading this far out is noise, and one further out is a fault
ROUNDING = 1e-6  # and this far out is not worth a note


def clipped(value: float, low: float, high: float, size: float, note: Callable[[str], None], top: str = "") -> float:
    """A reading brought into its range. `top` names the upper limit. Raises `ValueError` for one that is far out."""
    kept = min(max(value, low), high)
    if abs(value - kept) > SLIGHT * size:
        limit = f"is above {top} of {high:g}" if top else f"must be at most {high:g}"
        raise ValueError(f"must be at least {low:g}, not {value:g}" if value < low else f"{value:g} {limit}")
    if abs(value - kept) > ROUNDING * size:
        note(f"reads {value:g}, slightly out of range, and is taken as {kept:g}")
    return kept


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True)
class Reading:
    """One device, as `step` begins."""

    given: Mapping[str, Any]  # by the names in `Device.sensors`; any may be missing
    state: Mapping[str, Array]  # each a vector
    step: int
    hours: float  # of a step
    course: Callable[[str], Array]  # a quantity's value in each step of the run, by its name
    note: Callable[[str], None]  # tells the user something

    def number(self, name: str, low: float = -math.inf, high: float = math.inf, top: str = "") -> float:
        """A sensor's value, within limits."""
        if not is_number(value := self.given[name]):
            raise ValueError(f"{name} must be a finite number, not {value!r}")
        size = high - low if math.isfinite(high - low) else 0.0
        try:
            return clipped(float(value), low, high, size, lambda text: self.note(f"{name} {text}"), top)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None

    def flag(self, name: str) -> bool:
        if (value := self.given[name]) not in (0, 1):
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return bool(value)
