"""A meter's register, which counts up: the energy between two rows is the difference of their readings."""

import re

import numpy as np

from ....protocols.wire import Array

NAMED = re.compile(
    r"z(ä|ae|a)hlerst|meterstand|reading|register|cumul|kumul|lifetime|counter|\bindex|lectura|lettura|m[äåa]\w+st[äa]\w+ing",
    re.IGNORECASE,
)
DAILY = re.compile(r"today|daily|heute|tages|\bday\b", re.IGNORECASE)
SMALL = 10  # a fall of up to so many large rises is a correction


def looks_like_one(readings: Array, name: str) -> bool:
    """`readings` are in order of time."""
    readings = readings[readings > 0]  # a missing reading is often written as 0
    changes = np.diff(readings)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    named = bool(NAMED.search(name))
    if rises < max(2 if named else 4, len(changes) / 50) or falls > rises / 8:
        return False
    if falls > max(rises / 30, 1):  # it may begin again each day
        resets = (readings[1:] < 0.2 * readings[:-1]).sum()
        return bool(resets > 0.8 * falls and (named or DAILY.search(name)))
    rise = np.median(changes[changes > 0])
    uneven = np.mean(np.abs(changes[changes > 0] - rise) > 0.1 * rise) > 0.5  # unlike a ramp
    long = rises >= (8 if named else 40 if uneven else 500 * (falls + 1) ** 2)
    return bool(long or np.percentile(readings, 10) > (10 if named else 100) * rise)


def believed(readings: Array) -> Array:
    """Which readings count: not a run of zeros or a lone spike, after which the count goes on as before."""
    good, large = np.ones(len(readings), bool), _large_rise(readings)
    before, here, after = readings[:-2], readings[1:-1], readings[2:]
    goes_on = (after >= before) & (after - before <= SMALL * large)
    good[1:-1] = ~(goes_on & ((here - after > SMALL * large) | (before - here > SMALL * large)))
    real = np.flatnonzero(readings != 0)
    if len(real) and len(real) < len(readings):
        following = np.searchsorted(real, zeros := np.flatnonzero(readings == 0)).clip(max=len(real) - 1)
        later, earlier = readings[real[following]], np.where(following > 0, readings[real[following - 1]], 0)
        good[zeros] &= ~((later > 10 * SMALL * large) & (later >= earlier) & (real[following] > zeros))
    return good


def energies(readings: Array) -> tuple[Array, str]:
    """Between each two readings, with NaN where the meter was changed; and a note on the falls."""
    changes = np.diff(readings)
    if not (falls := changes < 0).any():
        return changes, ""
    reset = (readings[1:] < 0.1 * readings[:-1]) & (readings[1:] >= 0)
    breaks = falls & (reset | (-changes > SMALL * _large_rise(readings)))
    if (small := (falls & ~breaks).sum()) > max(len(changes) / 20, 2):
        return np.where(breaks, np.nan, changes), "the register runs both ways, so some energies are negative"
    # The later reading is believed: each is lowered to the least that follows it on the same meter.
    meters = np.split(readings, np.flatnonzero(breaks) + 1)
    changes = np.diff(np.concatenate([np.minimum.accumulate(own[::-1])[::-1] for own in meters]))
    return np.where(breaks, np.nan, changes), f"small falls taken as corrections: {small:,}" if small else ""


def _large_rise(readings: Array) -> float:
    changes = np.diff(readings[readings != 0])
    rises = changes[changes > 0]
    return float(np.percentile(rises, 90, method="lower")) if len(rises) else np.inf
