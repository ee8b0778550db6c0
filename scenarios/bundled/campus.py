"""Seeded days for the bundled case `campus`, whose paper gives its profiles only as figures."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ...protocols.wire import Array

START, STEPS, HOURS = "2025-01-15 00:00", 48, 0.5
TURBINE = 2.0  # MW
# How what really happens strays from the forecast, as in the case: deviation, and correlation an hour apart.
ERRORS = {"price": (0.25, 0.6), "wind_1": (0.35, 0.8), "wind_2": (0.35, 0.8)}


def day(seed: int) -> pd.DataFrame:
    """Demands and wind in MW, and a price per MWh. Forecasts are the same every day; the errors are drawn."""
    hour = (np.arange(STEPS) + 0.5) * HOURS

    def bump(centre: float, width: float) -> Array:
        return np.exp(-(((hour - centre) / width) ** 2))

    table = {
        "electricity": 2.8 + 2.2 * bump(11, 3.5) + 1.8 * bump(17.5, 3.5),
        "heat": 2.6 + 1.9 * bump(7.5, 3) + 1.3 * bump(19, 3.5),
        "price_forecast": 62 + 45 * bump(9, 2.5) + 65 * bump(18.5, 2.5) - 14 * bump(3, 3),
        "wind_1_forecast": 0.7 + 0.5 * bump(3, 5) + 0.4 * bump(22, 4),
        "wind_2_forecast": 0.6 + 0.7 * bump(14, 6),
    }
    for number, (name, (deviation, correlation)) in enumerate(ERRORS.items()):
        kept = correlation**HOURS
        shocks = np.random.default_rng([seed, number]).normal(size=STEPS)
        shocks[1:] *= np.sqrt(1 - kept**2)
        real = table[f"{name}_forecast"] * (1 + deviation * lfilter([1], [1, -kept], shocks))
        table[name] = real.clip(0, None if name == "price" else TURBINE)
    return pd.DataFrame(table, pd.date_range(START, periods=STEPS, freq="30min", name="time")).round(3)
