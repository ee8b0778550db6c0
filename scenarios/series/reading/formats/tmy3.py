"""NREL's TMY3: a line about the station, then a table by the hour's end, in the station's standard time."""

import re

from ....documents.limits import MOST_WEATHER_BYTES
from ..cells import Cells, Format, Request, Stated
from ..zones import hours_east
from .delimited import read_delimited, split

MISSING = -9900
HEADER = re.compile(r'[^\n]*\n"?(?:Date \(MM/DD/YYYY\)"?\W"?Time \(HH:MM\)|ObservationTime\(LST\))')


def read(data: bytes, request: Request) -> Cells:
    cells = read_delimited(data, request)
    station = split(cells.above.partition("\n")[0], cells.separator)  # number, name, state, zone, place and height
    if len(station) >= 7 and (zone := hours_east(station[3])):
        missing = dict.fromkeys(range(len(cells.header)), float(MISSING))
        cells.stated = Stated(zone=zone, standard_time=True, at_end=True, time_format="%m/%d/%Y", missing=missing)
    return cells


FORMAT = Format("TMY3", lambda head, text: HEADER.match(text), read, MOST_WEATHER_BYTES)
