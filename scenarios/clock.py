"""The `time` of a case."""

import datetime
import re
import zoneinfo
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, PositiveInt, model_validator

from ..agents.fields import Strict
from ..protocols.errors import suggestion
from ..protocols.wire import Array
from .source import Misplaced


def _zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"unknown time zone {name!r}; {suggestion(name, sorted(zoneinfo.available_timezones()))}"
        ) from None
    return name


def _moment(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
    try:
        if re.match(r"\d{4}-\d\d?-\d\d?", text):
            pd.Timestamp(text)
            return text
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a time; write it like 2025-01-31 06:00")


def _length(value: object) -> str:
    text = f"{value.total_seconds():g}s" if isinstance(value, datetime.timedelta) else str(value).strip()
    if not re.search("[A-Za-z]", text):
        raise ValueError(f"{text!r} has no unit; write it like 1h or 15min")
    try:
        if duration(text) >= pd.Timedelta(seconds=1):
            return text
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a length of time; write it like 1h or 15min") from None
    raise ValueError("must be at least one second")


def duration(text: str) -> pd.Timedelta:
    return pd.Timedelta(text if text.startswith("P") else re.sub(r"(?<=[\d ])d\b", "D", text.lower()))


Zone = Annotated[str, AfterValidator(_zone)]
Moment = Annotated[str, BeforeValidator(_moment)]
Length = Annotated[str, BeforeValidator(_length)]


def instant(moment: str, zone: str) -> pd.Timestamp:
    """A moment on a zone's clock, unless it carries its own offset."""
    stamp = pd.Timestamp(moment)
    if stamp.tzinfo is not None:
        return stamp.tz_convert(zone)
    local = stamp.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if pd.isna(local):
        raise ValueError(f"the clocks of {zone} skip or repeat {moment}; add an offset such as +01:00")
    return local


class Time(Strict):
    start: Moment
    step: Length
    steps: PositiveInt
    timezone: Zone = "UTC"

    @model_validator(mode="after")
    def _start_exists(self) -> Self:
        try:
            instant(self.start, self.timezone)
        except ValueError as error:
            raise Misplaced(["start"], str(error)) from None
        return self

    @property
    def hours(self) -> float:
        return duration(self.step) / pd.Timedelta(hours=1)

    def edges(self, steps: int) -> pd.DatetimeIndex:
        """The start of each step and the end of the last. Steps keep their length across clock changes."""
        first = instant(self.start, self.timezone).tz_convert("UTC")
        return (first + pd.to_timedelta(np.arange(steps + 1) * duration(self.step))).tz_convert(self.timezone)


def seconds(times: pd.DatetimeIndex) -> Array:
    """Whole seconds since 1970, in UTC where the times have a zone."""
    return times.as_unit("s").asi8
