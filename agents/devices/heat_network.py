from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import cvxpy as cp
import numpy as np
from pydantic import Field, model_validator

from ...protocols.wire import Array
from ..modelling.device import Device, Model, Setting
from ..modelling.fields import Market, Varying
from ..modelling.window import Values, Window
from .networks.pipes import Pipe, Pipes
from .networks.rows import Rows, read_rows

ABSOLUTE_ZERO = -273.15
LONGEST_MEMORY = 2000  # steps
Temperature = Annotated[Any, Varying("temperature", low=ABSOLUTE_ZERO)]


class HeatNetwork(Device):
    """Supply and return pipes at constant flow, from one source to the markets of its consumers.

    heat = flow · c · (supply − return) at the source and at each consumer. The temperatures that can be chosen are
    the *inlets*: the source's supply and each consumer's return. All others follow by `networks.pipes`, and the
    inlets' recent past is the state. A network whose supply is colder than its return carries cold.
    """

    data_fields = ("initial_supply", "initial_return")
    limits_hint: ClassVar[str] = "do its `setpoint` and initial temperatures lie within `supply` and `return`?"

    type: Literal["heat_network"] = "heat_network"
    pipes: Rows[Pipe]
    ports: dict[str, Market] = Field(alias="markets", min_length=2)
    source: str = "1"
    supply: tuple[float, float]
    return_: tuple[float, float] = Field(alias="return")
    ambient: Temperature = 10.0
    setpoint: Temperature | None = None
    initial_supply: float | None = None
    initial_return: float | None = None
    refill: bool = True

    _kw: float = 1.0  # in the case's unit of power
    _lags: int = 1

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for key, (low, high) in (("supply", self.supply), ("return", self.return_)):
            if not ABSOLUTE_ZERO < low < high:
                raise ValueError(f"`{key}` is [low, high] in °C; not [{low:g}, {high:g}]")
        if self.source not in self.ports:
            raise ValueError(f"`markets` has none at node {self.source}, the `source`")
        if len(set(self.ports.values())) < len(self.ports):
            raise ValueError("`markets` puts one market at two nodes")
        return self

    def prepare(self, setting: Setting) -> Self:
        rows = read_rows(self.pipes, Pipe, setting)
        pipes = Pipes(rows, self.source, self.ports)
        ready = self.model_copy(update={"pipes": rows})
        ready._kw = {"kW": 1.0, "MW": 1e-3}[setting.unit]
        ready._lags = pipes.lags((setting.edges[1] - setting.edges[0]).total_seconds() / 3600)
        if ready._lags > LONGEST_MEMORY:
            raise ValueError(
                f"water needs {pipes.delay.max():,.0f} h to reach node {pipes.tree.nodes[pipes.delay.argmax()]}, "
                f"over {LONGEST_MEMORY} steps; check the pipes' units (m, kg/s)"
            )
        if isinstance(self.ambient, float):
            low, high = self._inlet_limits(pipes, np.array(self.ambient))
            if (low > high).any():
                raise ValueError("the pipes lose so much that no temperature stays within its limits from end to end")
        return ready

    def shape(self) -> tuple[Any, ...]:
        return (*super().shape(), self._kw)

    def initial_state(self) -> dict[str, Array]:
        supply = np.mean(self.supply) if self.initial_supply is None else self.initial_supply
        back = np.mean(self.return_) if self.initial_return is None else self.initial_return
        return {"inlets": np.tile(np.r_[supply, np.full(len(self.ports) - 1, back)], self._lags)}  # latest step first

    def carriers(self) -> Iterator[tuple[str, str, str]]:
        carrier = "cold" if sum(self.supply) < sum(self.return_) else "heat"
        return ((key, market, carrier) for key, market in self.markets())

    def model(self, window: Window) -> Model:
        pipes = Pipes(cast(list[Pipe], self.pipes), self.source, self.ports)
        steps, hours, lags, count = window.steps, window.hours, self._lags, len(self.ports)
        sign = 1 if np.mean(self.supply) >= np.mean(self.return_) else -1
        low, high = (window.derive(self._bound(pipes, side), shape=(steps, count)) for side in (0, 1))
        spread = max(self.supply + self.return_) - min(self.supply + self.return_)
        inlets = window.variable(low, high, width=count, scale=spread)
        before = cp.reshape(window.state("inlets"), (lags, count), order="C")
        history = cp.vstack([before[::-1], inlets])
        recent = cp.hstack([history[lags - lag : lags - lag + steps] for lag in range(lags + 1)])

        def filtered(weights: Array, whole: float = 1.0) -> cp.Expression:
            """The ground makes up what the weights lack of `whole`."""
            own, rest = recent @ weights.ravel(), whole - weights.sum()
            return own + rest * self.ambient if rest else own

        nodes = pipes.tree.nodes
        traded = {node: window.variable() for node in (0, *pipes.consumers)}
        constraints = [flow == filtered(sign * self._kw * pipes.heat(node, hours), 0) for node, flow in traded.items()]
        takes = {self.ports[nodes[node]]: -flow if node else flow for node, flow in traded.items()}

        weights = pipes.content(hours).ravel() * self._kw
        capacity = pipes.capacity * self._kw
        if self.refill:

            def owed(d: Values) -> Array:
                """A plan leaves what it found. Any other window owes less than the limits imply."""
                found = sign * d.inlets @ weights[:-count, None]
                return found if d.span.plan else found - 10 * spread * weights.sum()

            constraints.append(recent[-1] @ (sign * weights) >= window.derive(owed, shape=(1,)))
        rate, rest = sign / hours, capacity - weights.sum()
        start = window.derive(
            lambda d: rate * (d.inlets @ weights[:-count, None] + rest * d.ambient[:, :1]), shape=(1,)
        )
        held = filtered(rate * weights, rate * capacity)
        lost = sum(takes.values()) - held + window.earlier(held, start)
        records = {"heat in pipes": filtered(weights, capacity), "losses": lost}
        for place, node in enumerate(nodes):
            records[f"temperature supply {node}"] = filtered(pipes.supply(place, hours))
            records[f"temperature return {node}"] = filtered(pipes.mixed_return(place, hours))
        return Model(
            takes=takes,
            constraints=constraints,
            state={"inlets": recent[:, :-count]},
            records=records,
        )

    def _inlet_limits(self, pipes: Pipes, ambient: Array) -> tuple[Array, Array]:
        """What may enter, so that it is still within the limits at the end of its way. The last axis is the inlets.

        Limits on the far ends themselves would not do: a window may end before the water gets there.
        """
        growth = np.exp(np.minimum([pipes.decay.max(), *pipes.decay[pipes.consumers]], 50))
        low, high = np.array([self.supply] + [self.return_] * len(pipes.consumers)).T
        ground = ambient[..., None]
        return np.maximum(low, ground + (low - ground) * growth), np.minimum(high, ground + (high - ground) * growth)

    def _bound(self, pipes: Pipes, side: int) -> Any:
        def bound(d: Values) -> Array:
            limit = self._inlet_limits(pipes, d.ambient)[side]
            if self.setpoint is not None:
                limit[..., 0] = (np.maximum, np.minimum)[side](self.supply[side], d.setpoint)
            return limit

        return bound
