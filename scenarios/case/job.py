"""A case made ready to run: options merged, series read and checked, devices prepared."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...agents.compiler.fleet import Holdings
from ...agents.devices.parts.usual_prices import LocalDay
from ...agents.modelling.device import PORTS, Device, Setting
from ...agents.modelling.fields import Varying
from ...protocols.errors import InputError, suggestion
from ...protocols.messages.window import Span
from ...protocols.wire import Array
from ..documents.source import Misplaced, Place, Source
from ..documents.validation_errors import input_error
from ..series.reading import read_table
from ..series.reading.zones import named_zone
from ..series.resolver import Resolver
from .case import Case
from .options import Options

ROUNDING = 1e-6  # a limit this far below zero, as a share of its series' peak, is zero
METER_NOISE = 1e-2  # and this far below, too, but the user is told


class Job:
    def __init__(self, case: Case, overrides: Mapping[str, Any]) -> None:
        self.case, self.source = case, case._source
        self.overrides = {name: value for name, value in overrides.items() if value is not None}
        self.options = options = _merged(case.run, self.overrides)
        self.steps = options.steps or case.time.steps
        if self.steps > case.time.steps:
            raise self.option_error(
                "steps", f"{self.steps} is more than the {case.time.steps} steps of {self.source.name}"
            )
        for market in options.price_bounds.keys() - case.markets.keys():
            raise self.option_error("price_bounds", f"unknown market {market!r}; {suggestion(market, case.markets)}")
        self.hours = case.time.hours
        self.edges = case.time.edges(self.steps)
        self.markets = {name: position for position, name in enumerate(case.markets)}
        self.held = {owner: agent.markets for owner, agent in case.agents.items() if agent.markets}  # by their sites
        for owner, markets in self.held.items():
            for market in set(markets) - case.markets.keys():
                cause = f"unknown market {market!r}; {suggestion(market, case.markets)}"
                raise self.source.error(["agents", owner, "markets"], cause)
        self.warnings: list[str] = []
        self.resolver = Resolver(case.series, self.edges, case.unit, self.source, self.warnings.append)
        self.series: dict[str, Array] = {}  # those that devices name
        self._checked: set[tuple[str, Varying]] = set()
        folder, uncertain = self.source.folder, case.uncertainty is not None
        read = partial(read_table, folder=folder)
        setting = Setting(
            folder, self.edges, case.unit, self.warnings.append, uncertain, read, named_zone, LocalDay.of(self.edges)
        )
        setting = replace(setting, carbon_price=case.carbon_price)
        self.agents = {
            owner: {
                name: self._prepare(device, ("agents", owner, "devices", name), setting)
                for name, device in agent.devices.items()
            }
            for owner, agent in case.agents.items()
        }

    def span(self, step: int) -> Span:
        """The window of the decision at a step."""
        horizon, remaining = self.options.horizon, self.steps - step
        if horizon == "all":
            return Span(step, remaining, remaining, remaining, plan=True)
        return Span(step, min(horizon, remaining), 1, remaining, foresight=self.case.uncertainty is None)

    def option_error(self, name: str, cause: str) -> InputError:
        """About an option, wherever it was set."""
        if name in self.overrides or name not in self.case.run.model_fields_set:
            return InputError(f"--{name.replace('_', '-')}: {cause}")
        return self.source.error(["run", name], cause)

    @cached_property
    def traders(self) -> dict[str, list[str]]:
        """For each market, the agents with a device in it."""
        traders: dict[str, list[str]] = {market: [] for market in self.markets}
        for owner, devices in self.agents.items():
            own = (market for device in devices.values() for _, market in device.markets())
            for market in set(self.held.get(owner, own)):
                traders[market].append(owner)
        return traders

    @cached_property
    def needs(self) -> dict[str, str]:
        """What a method must handle beyond a QP, each with a device that asks for it."""
        needs = {
            need: f"{owner}.{name}"
            for owner, devices in self.agents.items()
            for name, device in devices.items()
            for need in device.needs()
        }
        if self.held:
            needs["sites"] = f"{next(iter(self.held))}, whose devices only its site knows,"
        if planned := self.options.plan is not None:
            needs["a method that holds a plan"] = "--plan"
        return needs | (self.case.uncertainty.needs(self.options.horizon, planned) if self.case.uncertainty else {})

    def holdings(self, owners: Iterable[str], shared: Collection[str] = ()) -> Holdings:
        """What some agents own, and nothing of the others'."""
        agents = {owner: self.agents[owner] for owner in owners}
        devices = [device for own in agents.values() for device in own.values()]
        markets = {market: self.markets[market] for device in devices for _, market in device.markets()}
        series = {name: self.series[name] for device in devices for _, name, _ in device.series()}
        return Holdings(agents, series, markets, frozenset(m for m in markets if m in shared), self.hours)

    def in_range(self, name: str, values: Array, varying: Varying, place: Place) -> Array:
        """The values of a series for the key at `place`, or an error with the first that it cannot take."""
        if varying.low == 0 and not varying.above and (lowest := values.min()) < 0:
            peak = max(values.max(), 1e-3)
            if -lowest <= METER_NOISE * peak:
                if -lowest > ROUNDING * peak:
                    self._warn(place, f"series {name!r} dips to {lowest:g}; values below 0 are taken as 0")
                values = values.clip(min=0)
        if not (fits := varying.admits(values) & np.isfinite(values)).all():
            step = int(fits.argmin())
            cause = f"series {name!r} at {self.edges[step].isoformat()} {varying.complaint(values[step])}"
            raise self.source.error(place, cause)
        return values

    def _prepare(self, device: Device, place: Place, setting: Setting) -> Device:
        for key, name, varying in device.series():
            if (name, varying) not in self._checked:
                self._checked.add((name, varying))
                values = self.series[name] if name in self.series else self.resolver[name]
                self.series[name] = self.in_range(name, values, varying, (*place, key))
        self._check_carriers(device, place)
        if type(device).prepare is Device.prepare:
            return device
        try:
            return device.prepare(replace(setting, warn=lambda text: self._warn(place, text)))
        except ValueError as error:
            raise self.source.error(
                (*place, *(error.place if isinstance(error, Misplaced) else ())), str(error)
            ) from None

    def _check_carriers(self, device: Device, place: Place) -> None:
        known = PORTS.values()
        for key, market, needed in device.carriers():
            if (carrier := self.case.markets[market].lower()) != needed and carrier in known:
                self._warn((*place, key), f"is a port for {needed}, but market {market!r} carries {carrier}")
        if (
            device.one_carrier
            and len(found := {self.case.markets[m].lower() for _, m in device.markets()} & {*known}) > 1
        ):
            self._warn(place, f"its markets should have one carrier, and they carry {' and '.join(sorted(found))}")

    def _warn(self, place: Place, text: str) -> None:
        self.warnings.append(f"{'.'.join(map(str, place))}: {text}")


def _merged(options: Options, overrides: dict[str, Any]) -> Options:
    given = options.model_dump(exclude_unset=True) | overrides
    try:
        return Options.model_validate(given)
    except ValidationError as error:
        raise input_error(error, Options, given, Source("options")) from None
