import numpy as np

from parkwatt.extend import Ascent


class HeavyBall(Ascent):
    """A gradient step, plus 0.8 of the last move unless that runs downhill."""

    name = "heavy_ball"

    def restart(self, prices):
        self.move = np.zeros_like(prices)

    def next_prices(self, prices, step, imbalance):
        self.move = step * imbalance + 0.8 * self.move * (np.vdot(self.move, imbalance) > 0)
        return prices + self.move
