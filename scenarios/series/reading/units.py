"""Units of power and energy: converting what a case declares, and noticing what a file says."""

import re

from ....protocols.wire import Array

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
UNITS = {unit.lower(): unit for power in WATTS for unit in (power, f"{power}h")}
MENTION = re.compile(r"(?P<per>/ ?|per[ _]|(?:eur|usd|gbp)_)?(?<![a-z])(?P<unit>[kmg]wh?|wh|(?<=[(\[_ ])w)(?![a-z/])")
SPELT_OUT = re.compile(r"(?:kilo|mega)-?watt[- ]?hours?")
CENTS = re.compile(r"(?<![a-z])(ct|cents?|c|p|rp|øre|öre) ?/")


def factor(unit: str, to: str, seconds: Array | int) -> Array | float:
    """From a power, or an energy in a row of some length, to a power."""
    return WATTS[unit.removesuffix("h")] / WATTS[to] * (3600 / seconds if unit.endswith("h") else 1)


def as_real(unit: str) -> str | None:
    """The unit of power or energy that converts as this one does: kWh for kWh, and for kVArh."""
    return UNITS.get(re.sub("var?", "w", unit.lower()))


def _mention(label: str) -> re.Match[str] | None:
    return MENTION.search(SPELT_OUT.sub(lambda found: f"{found[0][0]}wh ", label.lower()))


def labelled_unit(label: str) -> str | None:
    """The power or energy that a column's label names, if it is no price."""
    found = _mention(label)
    return UNITS[found["unit"]] if found and not found["per"] else None


def mix_up(label: str, declared: str | None, scaled: bool, unit: str, seconds: int) -> str | None:
    """A warning, if a column's label has a unit other than the one in which it is being read.

    Labels are too often wrong to convert by them.
    """
    found = _mention(label)
    if found is None:
        return None
    stated = UNITS[found["unit"]]
    if found["per"]:
        times = WATTS[unit] / WATTS[stated.removesuffix("h")] / (100 if CENTS.search(label.lower()) else 1)
        if declared:
            return f"the file says this is a price per {stated}, but `unit` is for power and energy; use `scale`"
        if stated.endswith("h") and times != 1 and not scaled:
            return f"the file says {label!r}, but the case's prices are per {unit}h; if so, set `scale: {times:g}`"
    elif factor(stated, unit, seconds) != factor(declared or unit, unit, seconds) and (declared or not scaled):
        return f"the file says {stated}, but it is read as {declared or unit}; if so, set `unit: {stated}`"
    return None
