"""Deciding ahead under a price rule.

With scenarios, every market is there once for each of them, and arrays by market run scenario by scenario. A price is
then that of its scenario times the scenario's weight.
"""

from collections.abc import Sequence

import msgspec

from ..errors import InfeasibleError, Shortfall
from ..wire import Array, Message
from .window import Detail


class Hold(Message):
    """The first-stage decisions of an earlier plan, for the windows that are opened from now on."""

    held: list[Detail] | None  # None: a site has no part in the plan, as when it discloses only totals


class Weigh(Message):
    """How much each scenario's cost counts from now on, as a multiple of the mean.

    With a `blend`, the first stage is held at Σ blend · what it was when each of the latest of these messages came.
    """

    weights: Array
    blend: Array | None = None


def in_scenario(name: str, scenario: str) -> str:
    """What a market or a device is called where there is one for each scenario."""
    return f"{name} in scenario {scenario}"


def by_scenario(error: InfeasibleError, scenarios: Sequence[str], seen: int) -> InfeasibleError:
    """An error that has such names, with the plain ones and one scenario. Steps before `seen` are no scenario's."""

    def plain(gap: Shortfall) -> Shortfall:
        key = "market" if gap.market else "device"
        name = getattr(gap, key) or ""
        scenario = next((one for one in scenarios if name.endswith(in_scenario("", one))), None)
        if scenario is None:
            return gap
        name = name.removesuffix(in_scenario("", scenario))
        return msgspec.structs.replace(gap, scenario=scenario, **{key: name})

    gaps = [plain(gap) for gap in error.shortfalls]
    gaps = [gap for gap in gaps if gap.scenario == gaps[0].scenario]
    return InfeasibleError([msgspec.structs.replace(gap, scenario=None) if gap.step < seen else gap for gap in gaps])
