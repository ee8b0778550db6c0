from typing import Literal

import cvxpy as cp

from ..modelling.device import Costed, Model
from ..modelling.fields import Limit, Market, Price
from ..modelling.window import Window


class Grid(Costed):
    """Trades with the world outside: cost = buy_price · import − sell_price · export, never both in one step."""

    type: Literal["grid"] = "grid"
    market: Market
    buy_price: Price
    sell_price: Price = 0.0
    import_max: Limit | None = None
    export_max: Limit = 0.0

    def model(self, window: Window) -> Model:
        bought = window.variable(high=self.import_max)
        sold = window.variable(high=self.export_max)
        return Model(
            takes={self.market: sold - bought},
            cost=cp.multiply(self.buy_price, bought) - cp.multiply(self.sell_price, sold) + self.running_cost(bought),
            exclusive=[(bought, sold)],
        )
