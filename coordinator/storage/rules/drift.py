import numpy as np

from ....protocols.messages.window import ValueCurve
from ....protocols.wire import Array
from ..slow_loop import StorageRule, widened

RECENT_HOURS = 168
FEWEST_STEPS = 24


class Drift(StorageRule):
    """A level E is worth high·E − (high − low)·E² / (2·capacity), so λ(t+1) = λ(t) + ρ·ΔE holds exactly.

    Here ρ = (high − low) / capacity; `low` and `high` are the 20th and 80th percentile of the market's prices over
    the past week. Until a price is known, the curve is zero.
    """

    name = "drift"

    def curve(self, step: int) -> ValueCurve:
        low, high = self.memory.get("band", np.zeros((2, len(self.stores.share))))
        return ValueCurve(high[:, None], low[:, None])

    def learn(self, step: int, prices: Array) -> None:
        _, first, market = np.unique(self.stores.market, return_index=True, return_inverse=True)
        kept = max(round(RECENT_HOURS / self.context.hours), FEWEST_STEPS)
        recent = np.vstack([self.memory.get("recent", np.zeros((0, len(first)))), prices[first]])[-kept:]
        self.memory = {"recent": recent, "band": np.array(widened(*np.percentile(recent, [20, 80], axis=0)))[:, market]}
