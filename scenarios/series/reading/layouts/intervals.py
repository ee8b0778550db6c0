"""Labels that cut a day into intervals: 00:00-00:30, or 0:30 to 24:00, or H1 to H24."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....protocols.wire import Array
from ..shapes import LONGEST, plain
from ..stamps import DAY, HOUR

CLOCK = r"(?P<hour>\d\d?)(?:(?:[:.h]|(?<=\d\d)(?=\d\d))(?P<minute>\d\d)(?::\d\d)?)?(?: ?(?P<half>[ap])\.?m\.?)?"
UNTIL = r"h? ?(?:-|to|bis|a|à|~|[ _](?=\d\d?:)) ?\d\d?(?:[:.h]?\d\d(?::\d\d)?)?(?: ?[ap]\.?m\.?)?"
MARK = r"(?: ?\(?(?P<mark>a|b|x|\*|dst)\)?(?![a-z]))?"
LABEL = re.compile(
    rf"(?P<before>\D*)(?:(?P<whole>\d\d?)q(?P<quarter>[1-4])|(?P<count>\d{{1,3}})(?! ?[ap]\.?m)"
    rf"|{CLOCK}(?P<until>{UNTIL})?){MARK}(?P<after>[^\d:]*?)",
    re.ASCII,
)
COUNTING = re.compile(
    r"[\W_]*(?:(?:h|he|hb|hh|hr|hours?|ending|heure|hora|ora|uur|stunde|std|godz|period[eo]?|p|sp|tp|q|qh|int|interval+[oe]?"
    r"|slot|kwh?|mwh?|時|시|时|点)[\W_]*)*"
)
COUNTS = {HOUR: range(23, 26), 1800: range(46, 51), 900: range(92, 101), 600: range(138, 151), 300: range(276, 301)}


@dataclass(frozen=True)
class Intervals:
    positions: Array
    times: Array  # seconds from midnight, as the labels have them
    again: Array  # for the hour that the clocks repeat
    length: int
    clocks: bool  # the labels are single times, which may be starts or ends

    def starts(self, stamps: str | None) -> Array:
        """Times from 00:30 to 24:00 are ends, unless `stamps` says otherwise."""
        ends = stamps == "end" if stamps else self.times[0] % (HOUR if self.length < HOUR else DAY) == self.length
        return self.times - self.length * (self.clocks and ends)


def intervals(labels: Sequence[str]) -> Intervals | None:
    """The first set of like labels that covers a day. Other labels may stand before, between and after them."""
    if len(labels) < 23:
        return None
    alike: dict[tuple[str, ...], list[tuple[int, int, bool]]] = {}
    for position, label in enumerate(labels[:2000]):
        if len(label) <= LONGEST and (found := LABEL.fullmatch(plain(label).strip().lower())):
            kind, number = _read(found)
            if kind != "count" or all(COUNTING.fullmatch(found[side][:20]) for side in ("before", "after")):
                own = alike.setdefault((kind, found["before"].strip(), found["after"].strip()), [])
                own.append((position, number, found["mark"] not in (None, "a")))
    return next(filter(None, (_day(key[0], own) for key, own in alike.items() if len(own) >= 23)), None)


def is_clock(label: str) -> bool:
    found = len(label) <= LONGEST and LABEL.fullmatch(plain(label).strip().lower())
    return bool(found and found["minute"] and ":" in label)


def _read(found: re.Match[str]) -> tuple[str, int]:
    if found["quarter"]:
        return "count", 4 * int(found["whole"]) + int(found["quarter"]) - 4
    if found["count"]:
        return "count", int(found["count"])
    hour = int(found["hour"]) % 12 + 12 * (found["half"] == "p") if found["half"] else int(found["hour"])
    seconds = hour * HOUR + int(found["minute"] or 0) * 60
    return ("range", seconds // 300 * 300) if found["until"] else ("clock", seconds + 60 * (seconds == DAY - 60))


def _day(kind: str, labels: list[tuple[int, int, bool]]) -> Intervals | None:
    positions, times, again = map(np.array, zip(*labels, strict=True))
    if kind == "count":
        count = times.max() - times[0] + 1
        length = next((length for length, counts in COUNTS.items() if count in counts), 0)
        if not length or times[0] > 1:
            return None
        times = (times - times[0]) * length
    else:
        plain_times = times[~again]
        times[~again] = plain_times + DAY * np.append(0, np.diff(plain_times) < 3 * HOUR - DAY).cumsum()
    seen = np.ones(len(times), bool)
    seen[np.unique(times, return_index=True)[1]] = False
    again = again | seen
    apart = np.diff(times[~again])
    if len(apart) < 22 or (length := int(np.median(apart))) not in COUNTS or again.sum() > HOUR // length:
        return None
    skips = apart == length + HOUR  # a day of 23 hours may leave one out
    if not ((apart == length) | skips).all() or skips.sum() > 1 or len(apart) + 1 not in COUNTS[length]:
        return None
    return Intervals(positions, times, again, length, kind == "clock")
