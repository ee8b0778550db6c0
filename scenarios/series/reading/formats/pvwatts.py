"""Hourly results of NREL's PVWatts: month, day and hour of a typical year, in the place's standard time."""

import re

from ....documents.limits import MOST_WEATHER_BYTES
from ..cells import Cells, Format, Request, Stated
from .delimited import read_delimited

HEADER = re.compile(r'^"?Month\W+Day\W+Hour\W[^\n]*(?:AC System|DC Array) Output', re.MULTILINE)


def read(data: bytes, request: Request) -> Cells:
    cells = read_delimited(data, request)
    cells.stated = Stated(standard_time=True)
    return cells


FORMAT = Format("PVWatts", lambda head, text: HEADER.search(text), read, MOST_WEATHER_BYTES)
