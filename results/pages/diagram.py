"""The park as a single-line diagram: markets are bus bars, and each agent a wire that taps some of them."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from .page import amount, counted
from .traces import colour, shortened

ROWS, BUSES = 18, 9
CARRIER_COLOURS = {"power": "#2b6cb0", "electricity": "#2b6cb0", "heat": "#c8455a", "gas": "#b8860b", "cold": "#2a9db0"}


@dataclass(frozen=True)
class Bus:
    name: str
    label: str
    note: str
    colour: str


@dataclass(frozen=True)
class Tap:
    bus: int
    gives: str  # blank for nothing
    takes: str


@dataclass(frozen=True)
class Wire:
    name: str
    label: str
    devices: str
    taps: list[Tap]


@dataclass(frozen=True)
class Diagram:
    kind: ClassVar[str] = "diagram"
    buses: list[Bus]
    wires: list[Wire]


def diagram(ports: pd.DataFrame) -> Diagram:
    """`ports` has agent, role, device, stem, market, carrier, and the energy that each gives and takes."""
    by_role, by_carrier = ports["agent"].nunique() > ROWS, ports["market"].nunique() > BUSES
    size = ports["gives"] + ports["takes"]
    ports = ports.assign(
        wire=largest(ports["role" if by_role else "agent"], size, ROWS),
        bus=largest(ports["carrier" if by_carrier else "market"], size, BUSES),
    )
    # A link between two markets that share a bar neither gives to it nor takes from it.
    alike = ports.groupby(["agent", "device", "bus"], sort=False)
    sums = alike[["gives", "takes"]].transform("sum")
    kept = 1 - sums.rdiv(sums.min(axis=1) * (alike["market"].transform("size") > 1), axis=0).fillna(0)
    ports[["gives", "takes"]] *= kept
    carriers = list(ports["carrier"].unique())
    buses = []
    for name, own in ports.groupby("bus", sort=False):
        carrier, markets = own["carrier"].iloc[0], own["market"].nunique()
        shade = CARRIER_COLOURS.get(carrier, colour(2 + 2 * carriers.index(carrier)))
        note = counted(markets, "market") if by_carrier else shortened(carrier, 15)
        buses.append(Bus(name, shortened(name, 14), note, shade))
    place = {bus.name: index for index, bus in enumerate(buses)}
    noise = 1e-6 * size.max()
    wires = []
    for name, own in ports.groupby("wire", sort=False):
        flows = own.groupby("bus")[["gives", "takes"]].sum()
        taps = [
            Tap(place[bus], *(amount(energy, 10 * energy) if energy > noise else "" for energy in (gives, takes)))
            for bus, gives, takes in flows.itertuples()
        ]
        label = f"{own['agent'].nunique():,} × {name}" if by_role else name
        devices = ", ".join(own["stem"].unique()[:12])
        wires.append(Wire(f"{label}: {devices}", shortened(label, 26), shortened(devices, 38), taps))
    return Diagram(buses, wires)


def largest(names: pd.Series, size: pd.Series, most: int) -> pd.Series:
    """The names, with all but the largest replaced by "others"."""
    totals = size.groupby(names).sum()
    return names if len(totals) <= most else names.where(names.isin(totals.nlargest(most - 1).index), "others")
