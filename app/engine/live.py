"""A park that runs in step with the world: measurements in, set points and prices out."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ...protocols.errors import InputError
from ...scenarios.case.case import Case
from .measured import checked
from .session import Session


@dataclass(frozen=True)
class SetPoints:
    """One step's decision. Devices are named "agent.device"."""

    time: pd.Timestamp
    power: dict[str, dict[str, float]]  # by device and market; positive when taken
    prices: dict[str, float]  # by market
    levels: dict[str, float]  # by store, as expected at the step's end
    cost: float
    converged: bool  # always True: a step that fails raises an error


class Live:
    """Starts a case's agents, and keeps them up until it is closed. Takes the arguments of `parkwatt.run`."""

    def __init__(
        self,
        case: Case | Mapping[str, Any] | str | Path,
        *,
        out: str | Path | None = None,
        overwrite: bool = False,
        **options: Any,
    ) -> None:
        with ExitStack() as stack:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="parkwatt-")) if out is None else out)
            self._session = session = stack.enter_context(Session(path, case, options, overwrite, live=True))
            if session.job.options.horizon == "all":
                raise session.job.option_error("horizon", "a live park decides step by step; give a number")
            session.start()
            self._open = stack.pop_all()
        self._closed, self._warned = False, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the agents, and write the run's summary."""
        self._closed = True
        self._open.close()

    @property
    def time(self) -> pd.Timestamp | None:
        """When the next step starts; None after the case's last."""
        park = self._session.park
        return park.job.edges[park.step] if park.step < park.job.steps else None

    def step(
        self,
        series: Mapping[str, float | Sequence[float]] | None = None,
        levels: Mapping[str, float] | None = None,
    ) -> SetPoints:
        """Decide the next step. After a `ParkwattError` nothing has changed, and the step can be tried again.

        `series` gives this step's value of any series, or a list that goes on with a forecast. `levels` gives the
        energy now in any store. Whatever is left out is as the case, or the last step, has it.
        """
        park, time = self._session.park, self.time
        if self._closed or time is None:
            raise InputError(
                "the park is closed" if self._closed else f"all {park.job.steps} steps of the case are done"
            )
        roster, tally = park.roster, self._session.recorder.tally
        measured = checked(
            park.job,
            roster,
            park.step,
            park.forecasts.series,
            *({} if given is None else dict(given) for given in (series, levels)),
        )
        before = tally.gap_warning
        (record,) = self._session.advance(measured).records
        fresh, self._warned = tally.warnings[self._warned :], len(tally.warnings)
        for text in fresh + [tally.gap_warning] * (tally.gap_warning != before):
            warnings.warn(text, stacklevel=2)
        names = [".".join(roster.name(device)) for device in range(len(roster.devices))]
        power: dict[str, dict[str, float]] = {name: {} for name in names}
        for device, market, taken in zip(roster.port_device, roster.port_market, record.power[:, 0], strict=True):
            ports = power[names[device]]
            ports[roster.markets[market]] = ports.get(roster.markets[market], 0.0) + float(taken)
        return SetPoints(
            time,
            power,
            prices=dict(zip(roster.markets, record.prices[:, 0].tolist(), strict=True)),
            levels={
                names[store]: float(level) for store, level in zip(roster.store_device, record.level[:, 0], strict=True)
            },
            cost=float(record.cost.sum()),
            converged=True,
        )
