import datetime
import re
from typing import Annotated, Any, Literal, Self

import cvxpy as cp
import numpy as np
from pydantic import BeforeValidator, NonNegativeFloat, PositiveFloat, PrivateAttr

from ...protocols.wire import Array
from ..modelling.device import Device, Model, Setting
from ..modelling.fields import Market, Price
from ..modelling.local_time import instant
from ..modelling.reading import Reading
from ..modelling.window import Values, Window
from .parts.usual_prices import LocalDay, remember_prices, usual_prices, with_gaps

ROUNDING = 1e-9
SOONER = 0.01  # of the price: at equal prices, work is done now


def _dated(value: object) -> object:
    """YAML reads a bare 18:00 as the number 1080, which pydantic would take for a time in 1970."""
    if isinstance(value, datetime.date) or re.match(r"\d{4}-", str(value)):
        return value
    raise ValueError("must be a date and time; write it like 2025-01-31 06:00")


DateTime = Annotated[datetime.datetime, BeforeValidator(_dated)]


class DeferrableLoad(Device):
    """Batch work: Σ h · power = energy between `start` and `deadline`, with 0 ≤ power ≤ max.

    What is still owed is carried from window to window, and is never more than fits before the deadline. Work left
    for after the window is expected to cost `later_price`, else the usual prices of the cheapest steps that remain.
    """

    data_fields = ("energy", "max", "start", "deadline")

    type: Literal["deferrable_load"] = "deferrable_load"
    market: Market
    energy: NonNegativeFloat
    max: PositiveFloat
    start: DateTime | None = None
    deadline: DateTime | None = None
    later_price: Price | None = None

    _state: dict[str, Any] = PrivateAttr(default_factory=dict)
    _day: LocalDay = PrivateAttr()

    def prepare(self, setting: Setting) -> Self:
        steps, hours = len(setting.edges) - 1, (setting.edges[1] - setting.edges[0]).total_seconds() / 3600
        opens = 0 if self.start is None else max(_hours_in(self.start, "start", setting) / hours, 0)
        closes = steps if self.deadline is None else _hours_in(self.deadline, "deadline", setting) / hours
        time = max(closes - opens, 0) * hours
        if self.energy > self.max * time * (1 + ROUNDING):
            raise ValueError(
                f"{self.energy:g} {setting.unit}h do not fit: at {self.max:g} {setting.unit} they take "
                f"{self.energy / self.max:g} h, and the run has {time:g} h between its start and its deadline"
            )
        if closes > steps:
            setting.warn("its deadline is after the end of the run, so some of its energy may be left owing")
        ready = self.model_copy()
        ready._state = {"owed": self.energy, "most": self.max, "opens": opens, "closes": closes}
        ready._state |= {"usual": np.zeros(setting.day.places), "unseen": np.nan}
        ready._day = setting.day
        return ready

    def initial_state(self) -> dict[str, Any]:
        return self._state

    def after_outage(self, reading: Reading, steps: int) -> dict[str, Any]:
        owed, opens, closes = (reading.state[name][0] for name in ("owed", "opens", "closes"))
        fits = self.max * reading.hours * max(closes - max(reading.step, opens), 0)
        if owed > fits + ROUNDING * self.energy:
            reading.note(f"after the skipped steps, {owed - fits:g} of its energy no longer fit before its deadline")
        return {"owed": min(owed, fits), "usual": with_gaps(self._day, reading, steps)}

    def model(self, window: Window) -> Model:
        most, room = window.derive(_most), window.derive(_room)
        power = window.variable(high=most)
        owed = window.variable(high=room, notional=True)
        before = window.earlier(owed, window.state("owed"))
        last = window.first[::-1]
        if self.later_price is None:
            cost = cp.multiply(window.derive(lambda d: _waiting(d)[0] * last / d.hours), owed)
            cost += cp.multiply(window.derive(lambda d: _waiting(d)[1] * last / d.hours, nonneg=True), cp.square(owed))
        else:
            cost = cp.multiply(window.derive(lambda d: d.later_price * last / d.hours), owed)

        def finish(d: Values) -> None:
            """The solver's tolerance must leave neither a crumb to serve, nor more than still fits."""
            left = d.owed[:, 0]
            for step in range(window.steps):
                after = (left - d.hours * d[power][:, step]).clip(0, d[room][:, step])
                after[after < ROUNDING * left] = 0
                d[power][:, step], d[owed][:, step], left = (left - after) / d.hours, after, after
            remember_prices(d)
            if d.cleared and self.later_price is None:
                _guess_unseen(d)

        return Model(
            takes={self.market: power},
            cost=cost,
            constraints=[owed == before - window.hours * power],
            state={"owed": owed},
            records={"owed": owed},
            finish=finish,
        )


def _hours_in(moment: datetime.datetime, key: str, setting: Setting) -> float:
    """Hours since the run began. A time with no offset is on the case's clock."""
    try:
        return (instant(moment.isoformat(" "), setting.edges.tz) - setting.edges[0].timestamp()) / 3600
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _fits(d: Values, later: int) -> Array:
    """The energy that fits before the deadline, from `later` steps after the start of each step."""
    steps = d.span.start + np.arange(d.span.steps) + later
    return d.most * d.hours * (d.closes - np.maximum(steps, d.opens)).clip(min=0)


def _room(d: Values) -> Array:
    return np.minimum(_fits(d, 1), d.owed)


def _most(d: Values) -> Array:
    return np.minimum(_fits(d, 0) - _fits(d, 1), d.owed) / d.hours


def _guess_unseen(d: Values) -> None:
    """Hours of which nothing is known are not counted on to be cheaper than the last one in sight.

    The first window has seen no price at all, so it is decided a second time.
    """
    last = d.prices[:, 0, -1:]
    guess = last + SOONER * np.abs(last)
    d.keep("unseen", guess)
    if not (d.span.start or d.span.plan) and np.isnan(d.unseen).any() and (_room(d)[:, -1:] * _most(d)[:, :1]).any():
        d.foresee("unseen", guess)


def _waiting(d: Values) -> tuple[Array, Array]:
    """a and b in the cost a·E + b·E² of leaving E for after the window.

    The first unit would go in the cheapest step that remains, and the last of all that is owed in the dearest one
    that it needs. A time of day that has not come yet is taken at the mean of the others, or at `unseen` if that is
    higher.
    """
    day = d.usual.shape[1]
    steps = d.span.start + d.span.steps + np.arange(day)
    prices = usual_prices(d, steps)
    mean = np.nansum(prices, axis=1, keepdims=True) / np.isfinite(prices).sum(axis=1, keepdims=True).clip(min=1)
    prices = np.where(np.isnan(prices), np.fmax(mean, d.unseen), prices)
    repeats = np.ceil((d.closes - steps) / day).clip(min=0) - np.ceil((np.floor(d.opens) - steps) / day).clip(min=0)
    order = prices.argsort(axis=1)
    prices, room = (np.take_along_axis(part, order, 1) for part in (prices, repeats * d.most * d.hours))
    needed = (room > 0) & (room.cumsum(axis=1) - room < d.owed * (1 - ROUNDING))
    some = needed.any(axis=1, keepdims=True)
    low = np.where(some, prices.min(axis=1, where=needed, initial=np.inf, keepdims=True), 0)
    high = np.where(some, prices.max(axis=1, where=needed, initial=-np.inf, keepdims=True), 0)
    return low, (high - low) / np.where(some, 2 * _room(d)[:, -1:].clip(min=ROUNDING), 1)
