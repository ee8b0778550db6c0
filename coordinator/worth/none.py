import numpy as np

from ...protocols.messages import Worth
from ...protocols.wire import Array
from ..slow import StorageRule


class Nothing(StorageRule):
    """Energy left at the end of a window is worth nothing."""

    name = "none"

    def worth(self, step: int) -> Worth:
        zero = np.zeros((len(self.stores.share), 1))
        return Worth(zero, zero)

    def offer(self, step: int) -> Worth:
        return self.worth(step)

    def learn(self, step: int, prices: Array) -> None:
        pass
