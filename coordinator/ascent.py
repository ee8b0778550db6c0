import os, json
from abc import abstractmethod
import numpy as np
from ..protocols.quotes import Smoothing
from .price_rule import Iterate, PriceRule

C = dict(k0=3.0, theta=0.5, grow=1.2, smax=100.0, up=2.0, down=0.5, quick=4, slow=40, kmax=1e3, kmin=0.1, keep=0, stall=0.5, err=30, decay=0.5, trace=0, adapt=1)

class Ascent(PriceRule):
    serves = frozenset({"cones"})
    def __init__(self, exchange):
        super().__init__(exchange)
        self.volume = np.maximum(exchange.demand, exchange.power)
        self.level = exchange.price
        self.k = C["k0"]

    def restart(self, prices): pass

    @abstractmethod
    def next_prices(self, prices, step, imbalance): ...

    def _measure(self, prices, bid):
        ex = self.exchange
        flow = np.maximum(bid.taken, bid.taken - bid.net).mean(axis=1)
        traded = np.minimum(bid.taken, bid.taken - bid.net).mean(axis=1)
        return traded, float(np.abs(prices).mean(axis=1) @ self.volume / max(self.volume.sum(), 1e-300))

    def rounds(self, prices):
        ex = self.exchange
        k = C["k0"] * (self.k / C["k0"]) ** C["decay"]
        self.level = max(float(np.abs(prices).mean(axis=1) @ self.volume / max(self.volume.sum(), 1e-300)), 0.7 * self.level, 0.03*ex.price)
        level = self.level
        volume = self.volume
        smoothing = Smoothing(volume, level / k)
        recentre, boost, inner, last, before = True, 1.0, 0, None, None
        self.restart(prices)
        while True:
            bid = ex.quote(prices, recentre, smoothing)
            if smoothing is not None:
                safe = 1 / np.maximum(bid.slope, 1e-3 * volume / smoothing.band)[:, None]
            g = bid.net
            self.k = k
            self.volume = np.maximum(np.minimum(bid.taken, bid.taken - g).mean(axis=1), 0.3 * ex.power)
            yield Iterate(prices, g, bid.taken, C["err"] * bid.pull / level if bid.accurate else np.inf, safe * g)
            inner += 1
            if not recentre and C["adapt"]:
                dp, dg = prices - before[0], g - before[1]
                curve = -np.vdot(dp, dg); sq = np.vdot(dg * safe, dg)
                limit = curve / sq if sq > 0 else np.inf
                boost = float(np.clip(min(boost * C["grow"], limit), 1, C["smax"]))
            before = prices, g
            res = np.vdot(g * safe, g)
            if C["trace"]: print(f"{inner:3} k={k:7.2f} b={boost:5.1f} res={res**.5:.1e} shift={bid.shift**.5:.1e}", prices[:, 0].round(3), g[:, 0].round(4))
            smoothing = None
            recentre = res <= C["theta"] ** 2 * bid.shift
            old = k
            if recentre:
                if last is not None and bid.pull > C["stall"] * last and inner <= C["quick"]:
                    k = min(k * C["up"], C["kmax"])
                last = bid.pull
            elif inner >= C["slow"] and k > C["kmin"] and bid.shift < res * 1e9:
                k = max(k * C["down"], C["kmin"]); recentre = True; last = None
            prices = self.next_prices(prices, boost * safe, g)
            if recentre:
                inner = 0
                if k != old:
                    smoothing = Smoothing(volume, level / k); last = None
                if not C["keep"]:
                    self.restart(prices)
