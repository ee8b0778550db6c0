"""The meter's total as a function of the response, and least squares on it.

load(t) = X(t) − Σ_d r_d(t)·X(t) + Σ_d r_d(t − d)·X(t − d), the park paper's (17) and (18). The load with no
incentive, X, is linear in its own unknowns, which are solved for exactly at each trial of the response.
"""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult, least_squares

from ...agents.devices.parts.shifting import shifted_share
from ...protocols.wire import Array
from .meter import Meter

STEEPEST = 8.0  # the highest impatience tried


def moved_shares(offers: Array, delays: Array, response: float, impatience: float, cap: float) -> Array:
    """The share of each step's load that moves by each delay. At its cap a factory drops the lowest offers first."""
    slopes = shifted_share(response, impatience, delays)
    order = np.argsort(-offers, axis=1)
    wanted, together = np.take_along_axis(offers * slopes, order, 1).cumsum(axis=1), slopes[order].cumsum(axis=1)
    threshold = ((wanted - cap) / together.clip(min=1e-300)).max(axis=1, keepdims=True, initial=0)
    return slopes * (offers - threshold).clip(min=0)


def shifting_matrix(shares: Array, lags: Array) -> sp.csr_array:
    """From the load with no incentive to the load at the meter."""
    steps = len(shares)
    inside = [(share[:-lag], -lag) for share, lag in zip(shares.T, lags, strict=True) if lag < steps]
    diagonals, offsets = zip((1 - shares.sum(axis=1), 0), *inside, strict=True)
    return sp.diags_array(list(diagonals), offsets=offsets, shape=(steps, steps), format="csr")


class Regression:
    """Its unknowns are (response · typical offer, impatience, cap), so that each is near 1 in any currency."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.typical = float(meter.offers[meter.offers > 0].mean()) if meter.offers.any() else 1.0
        self.good = np.isfinite(meter.load)
        steps = len(meter.load)
        if meter.baseline is None:
            times = meter.times
            of_day = times.hour * 3600 + times.minute * 60 + times.second
            kind = np.unique(2 * of_day + (times.day_of_week >= 5), return_inverse=True)[1]
            self.usual = sp.csr_array((np.ones(steps), (np.arange(steps), kind)))
        else:
            unknown = np.isnan(meter.baseline)
            self.usual = sp.csr_array(np.nan_to_num(meter.baseline)[:, None])
            self.good &= ~unknown
            for offer, lag in zip(meter.offers.T, meter.lags, strict=True):
                self.good[lag:] &= ~(unknown & (offer > 0))[:-lag]
        self.spare = int(self.good.sum()) - self.usual.shape[1] - 3  # degrees of freedom
        self.whiten(0.0)

    def whiten(self, memory: float) -> None:
        """A load that is high now is likely high next step too. Weigh only what each reading adds to the last."""
        follows = self.good[1:] & self.good[:-1]
        own = np.where(np.r_[False, follows], 1, np.sqrt(1 - memory**2))
        self.filter = sp.diags_array([own, -memory * follows], offsets=[0, -1], format="csr")[self.good]

    def shares(self, unknowns: Array) -> Array:
        return moved_shares(self.meter.offers / self.typical, self.meter.delays, *unknowns)

    def misfit(self, unknowns: Array) -> Array:
        """Each reading less the model's; 0 where there is none."""
        design = shifting_matrix(self.shares(unknowns), self.meter.lags) @ self.usual
        load, white = np.nan_to_num(self.meter.load), self.filter @ design
        usual = np.linalg.lstsq((white.T @ white).toarray(), white.T @ (self.filter @ load), rcond=None)[0]
        return (load - design @ usual) * self.good

    def solve(self, start: Array, free: Array) -> OptimizeResult:
        """Least squares over the `free` unknowns. In the result, `x` holds all three."""
        size = np.abs(self.meter.load[self.good]).mean() or 1.0

        def filled(values: Array) -> Array:
            unknowns = start.copy()
            unknowns[free] = values
            return unknowns

        found = least_squares(
            lambda values: self.filter @ self.misfit(filled(values)) / size,
            start[free],
            bounds=(0, np.array([np.inf, STEEPEST, 1])[free]),
            jac="3-point",
            gtol=1e-12,
        )
        found.x = filled(found.x)
        return found
