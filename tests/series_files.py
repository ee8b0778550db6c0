"""Reading one series, without the park around it."""

from parkwatt.scenarios.case.loading import load_case
from parkwatt.scenarios.series.resolver import Resolver


def resolver(series, start="2024-05-13 00:00", steps=3, step="1h", zone="UTC", unit="kW"):
    case = load_case(
        {
            "unit": unit,
            "time": {"start": start, "step": step, "steps": steps, "timezone": zone},
            "series": series,
            "markets": {"bus": "power"},
            "agents": {"works": {"devices": {"vent": {"type": "vent", "market": "bus"}}}},
        }
    )
    found = Resolver(case.series, case.time.edges(steps), unit, case._source, lambda text: found.warnings.append(text))
    found.warnings = []
    return found


def read(path, keys=None, **time):
    """The values of the column `load`, unless `keys` name another; there must be no warning, but of much filling."""
    found = resolver({"x": {"file": str(path), "column": "load"} | (keys or {})}, **time)
    values = found["x"]
    assert not [text for text in found.warnings if "`fill: " not in text or "makes up" not in text]
    return values
