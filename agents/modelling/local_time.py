"""Times with no offset, on a zone's clock."""

import datetime
from zoneinfo import ZoneInfo


def with_rules(zone: datetime.tzinfo) -> datetime.tzinfo:
    """A zone that a `datetime` can take as its `tzinfo`. pandas 2 gives those of pytz, which hold only one offset."""
    return ZoneInfo(name) if (name := getattr(zone, "zone", None)) else zone


def instant(text: str, zone: datetime.tzinfo) -> float:
    """Seconds since 1970, of a time on the zone's clock unless it has an offset of its own."""
    moment = datetime.datetime.fromisoformat(text)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=with_rules(zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(f"the clocks of {zone} skip or repeat {text}; add an offset such as +01:00")
    return moment.timestamp()
