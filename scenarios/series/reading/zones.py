"""Time zones, as a case names them and as a file states them."""

import functools
import re
import zoneinfo

import pandas as pd

from ....protocols.errors import suggestion

# Publishers write CET for the clock that also has summer time, and so does the zone database.
WORDS = {"utc": "UTC", "gmt": "UTC", "bst": "Europe/London", "ept": "America/New_York", "cpt": "America/Chicago"}
WORDS |= dict.fromkeys(("cet", "cest", "mez", "mesz"), "CET") | {"eet": "EET", "eest": "EET", "wet": "WET"}
WORDS |= {"jst": "Asia/Tokyo", "kst": "Asia/Seoul"}
OFFSET = re.compile(r"(?:utc|gmt) ?([-+]) ?(\d\d?)(?::?(\d\d))?(?!\d)", re.IGNORECASE)


@functools.cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(zoneinfo.available_timezones())}


def fixed(seconds: float) -> str:
    hours, minutes = divmod(int(abs(seconds)) // 60, 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def hours_east(text: str) -> str | None:
    """The zone that a weather file means by a number such as -7.0."""
    found = re.fullmatch(r"\s*[-+]?[0-9]{1,2}(?:[.,][0-9]*)?\s*", text)
    hours = float(text.replace(",", ".")) if found else 99
    return fixed(round(hours * 60) * 60) if abs(hours) <= 14 else None


def standard_time(zone: str, year: int) -> str:
    """A zone's winter time, as a fixed offset."""
    return fixed(min(pd.Timestamp(year, month, 15, 12, tz=zone).utcoffset().total_seconds() for month in (1, 7)))


def _offset(found: re.Match[str] | None) -> str | None:
    if found is None or int(found[2]) > 14:
        return None
    return fixed(int(found[1] + "1") * (int(found[2]) * 3600 + int(found[3] or 0) * 60))


def named_zone(name: str) -> str:
    """The usual spelling of a zone's name, or of a fixed offset such as UTC+1."""
    name = name.strip()
    if offset := _offset(OFFSET.fullmatch(name) or OFFSET.fullmatch(f"utc{name}")):
        return offset
    try:
        return str(zoneinfo.ZoneInfo(name))
    except (KeyError, ValueError, OSError):
        if known := _names().get(name.lower().replace(" ", "_")) or WORDS.get(name.lower().split("/")[-1]):
            return known
    cities = [zone for key, zone in _names().items() if key.endswith(f"/{name.lower()}")]
    advice = f"did you mean {cities[0]!r}?" if cities else suggestion(name, _names().values())
    raise ValueError(f"unknown time zone {name!r}; {advice}")


def _mentioned(text: str) -> str | None:
    if offset := _offset(OFFSET.search(text)):
        return offset
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+", text):
        if name.lower() in _names():
            return name
    zones = {WORDS[word] for word in re.findall("[a-z]+", text.lower()) if word in WORDS}
    if zones == {"UTC", "Europe/London"}:  # GMT/BST
        return "Europe/London"
    return zones.pop() if len(zones) == 1 else None


def stated_zone(column: str, below: str, above: str) -> str | None:
    """From a column's name, its first cell, or the lines above the header."""
    own = re.search(rf"(?<!\w){re.escape(column)} in (\S+)", above, re.IGNORECASE) if column else None
    every = re.search(r"\b(?:time[ _]?zone|zeitzone|times (?:are )?in\b)(.{1,40})", above, re.IGNORECASE)
    if "local" in column.lower():
        every = None
    if re.match(r"\s*\d", below):  # no row of units, but a range may end in its zone
        below = below.partition("(")[2]
    texts = [column, below, own[1] if own else "", every[1] if every else ""]
    return next(filter(None, map(_mentioned, texts)), None)
