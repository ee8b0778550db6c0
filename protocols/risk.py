"""How the costs of scenarios add up to one objective. The master and the coordinator must agree on it."""

from dataclasses import dataclass

import numpy as np

from .wire import Array


@dataclass(frozen=True)
class Odds:
    """objective = expected cost + weight · CVaR, where CVaR is the mean cost of the dearest 1 − alpha of the odds."""

    probabilities: Array
    alpha: float = 0.0
    weight: float = 0.0

    def tail(self, costs: Array) -> Array:
        """The share of each scenario in the CVaR. They sum to 1."""
        order = np.argsort(-costs, kind="stable")
        reached = np.minimum(np.cumsum(self.probabilities[order]) / (1 - self.alpha), 1)
        shares = np.empty(len(costs))
        shares[order] = np.diff(reached, prepend=0)
        return shares

    def cvar(self, costs: Array) -> float:
        return float(self.tail(costs) @ costs)

    def objective(self, costs: Array) -> float:
        return float(self.probabilities @ costs) + self.weight * self.cvar(costs)
