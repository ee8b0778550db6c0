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


SCRAPS = [
    *(bytes([byte]) for byte in b"\0\n\r\t\"',;:.-+ 019#&*[]{}!%|e/"),
    b"\xff",
    b"\xe2\x88\x92",
    b"9" * 30,
    b"<<: ",
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        new = chance.choice([b"", chance.choice(SCRAPS), chance.choice(SCRAPS), data[other : other + 20]])
        data[at : at + chance.choice([0, 1, 1, 1, 5, 40, 10_000])] = new
    return bytes(data)
