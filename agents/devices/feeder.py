from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ..modelling.device import Device, Model, Setting
from ..modelling.fields import Market, Penalty, Varying
from ..modelling.window import Window
from .networks import branch_flow
from .networks.ac_check import AcCheck, Answer
from .networks.branch_flow import Draw, within_circle
from .networks.rows import Rows, read_rows
from .networks.volt_var import Capacitor, Held, Inverter, Tap
from .networks.wires import Bus, Line, Wires


class Feeder(Device):
    """A radial network that serves its buses' loads, and trades with a market at some of them.

    The flow is that of `networks.branch_flow`, within `voltage` at every bus but the substation, and within each
    line's rating. What is recorded comes from an AC power flow of the answer.
    """

    limits_hint: ClassVar[str] = "no trade keeps every bus within `voltage` and every line within `max_kva`"

    type: Literal["feeder"] = "feeder"
    buses: Rows[Bus]
    lines: Rows[Line]
    ports: dict[str, Market] = Field(alias="markets", min_length=1)
    voltage: tuple[PositiveFloat, PositiveFloat] = (0.9, 1.1)
    margin: NonNegativeFloat = 0.0
    flow: Literal["linear", "conic"] = Field("conic", alias="model")
    substation: str = "1"
    load_scale: Annotated[Any, Varying("ratio", low=0)] = 1.0
    loss_price: Penalty | None = None
    inverters: dict[str, Inverter] = Field(default_factory=dict)
    capacitors: dict[str, Capacitor] = Field(default_factory=dict)
    tap: Tap | None = None

    _kw: float = 1.0  # in the case's unit of power

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        low, high = self.voltage
        if not low < high < 2:
            raise ValueError(f"`voltage` is [low, high] in per unit, such as [0.95, 1.05]; not [{low:g}, {high:g}]")
        if 2 * self.margin >= high - low:
            raise ValueError(f"a `margin` of {self.margin:g} on both sides leaves nothing of `voltage`")
        if len(set(self.ports.values())) < len(self.ports):
            raise ValueError("`markets` puts one market at two buses, which would close a loop outside the feeder")
        for bus, inverter in self.inverters.items():
            if inverter.rating and (bus not in self.ports or bus == self.substation):
                raise ValueError(
                    f"the inverter at bus {bus} has a `rating`, so it needs a market there, away from the substation"
                )
        return self

    def prepare(self, setting: Setting) -> Self:
        buses, lines = read_rows(self.buses, Bus, setting), read_rows(self.lines, Line, setting)
        try:
            known = Wires(buses, lines, self.substation).tree.position
        except ValueError as error:
            files = ", ".join(str(given) for given in (self.buses, self.lines) if isinstance(given, Path))
            raise ValueError(f"{files}: {error}" if files else str(error)) from None
        for key, placed in (("markets", self.ports), ("inverters", self.inverters), ("capacitors", self.capacitors)):
            if unknown := [bus for bus in placed if bus not in known]:
                raise ValueError(f"`{key}` names bus {unknown[0]}, which is not in `buses`")
        ready = self.model_copy(update={"buses": buses, "lines": lines})
        ready._kw = {"kW": 1.0, "MW": 1e-3}[setting.unit]
        return ready

    def needs(self) -> set[str]:
        stepped = any(bank.steps for bank in self.capacitors.values()) or (self.tap and self.tap.steps)
        return ({"cones"} if self.flow == "conic" else set()) | ({"integers"} if stepped else set())

    def shape(self) -> tuple[Any, ...]:
        return (*super().shape(), self._kw)

    def initial_state(self) -> dict[str, float]:
        return {"tap": 1.0} if self.tap else {}

    def carriers(self) -> Iterator[tuple[str, str, str]]:
        return ((key, market, "power") for key, market in self.markets())

    def model(self, window: Window) -> Model:
        wires = Wires(cast(list[Bus], self.buses), cast(list[Line], self.lines), self.substation)
        conic = self.flow == "conic"
        base = wires.base_kw * self._kw
        low, high = self.voltage[0] + self.margin, self.voltage[1] - self.margin
        traded = {bus: window.variable(None) for bus in self.ports if bus != self.substation}
        inverters = {bus: inverter.output(window) for bus, inverter in self.inverters.items()}
        capacitors = {bus: capacitor.output(window) for bus, capacitor in self.capacitors.items()}
        active = self._draw(wires, wires.load.real, list(traded.items()), base)
        reactive = self._draw(wires, wires.load.imag, [*inverters.items(), *capacitors.items()], base)
        held = self.tap.hold(window) if self.tap else Held(np.ones(window.steps))
        others = window.variable(low**2, high**2, width=len(wires.lines), scale=1.0)
        squared = cp.hstack([cp.reshape(held.squared, (window.steps, 1), order="F"), others])

        if conic:
            flow = branch_flow.conic(window, wires, active, reactive, squared)
        else:
            flow = branch_flow.linear(wires, active, reactive, squared)
        constraints, cost = [*flow.constraints, *held.constraints], held.cost
        for line in np.flatnonzero(np.isfinite(wires.rating)):
            constraints.append(within_circle(flow.active[:, line], flow.reactive[:, line], wires.rating[line], conic))
        for bus, inverter in self.inverters.items():
            if inverter.rating:
                constraints.append(within_circle(traded[bus], inverters[bus], inverter.rating, conic))
        if self.loss_price is not None:
            price = window.derive(lambda d: base * d.loss_price)
            if conic:
                cost = cost + cp.multiply(price, flow.losses)
            else:
                charge, pieces = branch_flow.loss_charge(window, wires, active, reactive, price)
                cost, constraints = cost + charge, constraints + pieces

        supply = base * wires.load.real.sum() * self.load_scale - sum(traded.values())
        supply = supply + base * flow.losses if conic else supply
        if self.substation not in self.ports:
            constraints.append(supply == 0)

        everywhere = sp.eye_array(len(wires.load), format="csr")
        answer = Answer(active.through(everywhere), reactive.through(everywhere), squared, flow.losses)
        return Model(
            takes={market: traded.get(bus, supply) for bus, market in self.ports.items()},
            cost=cost,
            constraints=constraints,
            state={"tap": held.squared} if self.tap else {},
            records={f"inverter {bus}": output for bus, output in inverters.items()}
            | {f"capacitor {bus}": output for bus, output in capacitors.items()},
            finish=AcCheck(wires, base, self.voltage, answer, priced=self.loss_price is not None),
        )

    def _draw(self, wires: Wires, load: Any, given: list[tuple[str, Any]], base: float) -> Draw:
        chosen = -cp.vstack([flow for _, flow in given]).T / base if given else None
        return Draw(self.load_scale, load, chosen, wires.tree.placed([bus for bus, _ in given]))
