"""The `uncertainty` section of a case."""

from collections.abc import Iterator

from ..agents.fields import Strict
from .source import Place


class Scenario(Strict):
    name: str
    probability: float
    series: dict[str, str]


class Uncertainty(Strict):
    scenarios: list[Scenario]

    def series_named(self) -> Iterator[tuple[Place, str]]:
        """Each series that the section names, after its place in the section."""
        for index, scenario in enumerate(self.scenarios):
            for replaced, replacement in scenario.series.items():
                yield ("scenarios", index, "series", replaced), replaced
                yield ("scenarios", index, "series", replaced), replacement

    def needs(self, horizon: int | str) -> dict[str, str]:
        """What a method must handle, each with what asks for it. A decision of one step sees no scenario."""
        return {} if horizon == 1 else {"scenarios": "`uncertainty`"}
