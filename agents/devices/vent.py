from typing import Literal

from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Market
from ..modelling.window import Window


class Vent(Costed):
    """Discards energy: 0 ≤ discarded ≤ max."""

    type: Literal["vent"] = "vent"
    market: Market
    max: Limit | None = None

    def model(self, window: Window) -> Model:
        discarded = window.variable(high=self.max)
        return Model(takes={self.market: discarded}, cost=self.running_cost(discarded))
