"""How well 30 noisy days fix the response to incentives, and how long the park paper's studies take."""

import tempfile

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from measure import main, report, watched
from parkwatt.app.estimation.fit import estimate_response
from parkwatt.app.estimation.regression import moved_shares, shifting_matrix

RESPONSE, IMPATIENCE, CAP = 0.4, 0.8, 0.15
DELAYS = np.array([1, 2, 4, 8])
HOURS = np.arange(30 * 24)
SEEDS = 20


def month(seed, noise):
    """Random offers on every other day, to a load whose error lasts for hours. The baseline is not shown."""
    random, shape = np.random.default_rng(seed), (len(HOURS), len(DELAYS))
    offers = random.uniform(0, 0.3, shape) * (random.random(shape) < 0.5) * (HOURS[:, None] // 24 % 2)
    error = lfilter([0.6], [1, -0.8], random.normal(0, noise, len(HOURS)))
    baseline = (900 - 300 * np.cos(HOURS * np.pi / 12)) * np.exp(error)
    load = shifting_matrix(moved_shares(offers, DELAYS, RESPONSE, IMPATIENCE, CAP), DELAYS) @ baseline
    times = pd.date_range("2025-03-03", periods=len(HOURS), freq="h")
    return pd.DataFrame(offers, times, [f"offer_{delay}h" for delay in DELAYS]).assign(load=load)


def estimation():
    for noise in (0.01, 0.02, 0.05):
        fits = [estimate_response(month(seed, noise)) for seed in range(SEEDS)]
        for name, true in (("response", RESPONSE), ("impatience", IMPATIENCE)):
            misses = np.array([abs(getattr(fit, name) - true) for fit in fits])
            covered = misses < 2 * np.array([fit.errors[name] for fit in fits])
            report(f"{name}, {noise:.0%} noise: worst error of {SEEDS} seeds (%)", 100 * misses.max() / true, most=10)
            report("  median error (%)", 100 * np.median(misses) / true)
            report("  seeds within two standard errors (%)", 100 * covered.mean())


def studies():
    for name in ("park", "convergence"):
        with tempfile.TemporaryDirectory() as folder:
            report(f"parkwatt study {name} (s)", watched("study", name, "--out", folder)[0], most=300)


if __name__ == "__main__":
    main(estimation, named=(studies,))
