import numpy as np

from ....protocols.messages.window import ValueCurve
from ....protocols.wire import Array
from ..slow_loop import StorageRule


class Nothing(StorageRule):
    """Energy left at the end of a window is worth nothing."""

    name = "none"
    holds_reserve = False

    def curve(self, step: int) -> ValueCurve:
        zero = np.zeros((len(self.stores.share), 1))
        return ValueCurve(zero, zero)

    def offer(self, step: int) -> ValueCurve:
        return self.curve(step)

    def learn(self, step: int, prices: Array) -> None:
        pass
