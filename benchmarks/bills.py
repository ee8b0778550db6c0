"""A battery against a demand charge, on fortnights of a steel plant's real load across a month's end.

python benchmarks/bills.py plan      the plan by `newton`, against a linear program that shares no code with it
python benchmarks/bills.py true      rolling a day ahead on the true load, as a share of the saving in hindsight
python benchmarks/bills.py forecast  the same, with last week's load as the forecast

Add `--tuning` for the fortnights on which the constants were chosen. They share no day with the others.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog

import parkwatt

FILE = Path(__file__).resolve().parents[2] / "shared" / "data" / "load_uci_steel_korea_2018_15min.csv"
STEPS, HOURS, RATE = 14 * 96, 0.25, 15.0
CAPACITY, POWER, EFFICIENCY, INITIAL = 400.0, 200.0, 0.95, 200.0
DAILY = [0.16 if 8 <= hour < 20 else 0.08 for hour in range(24)]
WEEK = pd.Timedelta(days=7)
REPORTED = [pd.Timestamp(2018, month, 1) - WEEK for month in (2, 4, 6, 8, 10, 12)]
TUNING = [pd.Timestamp(2018, month, 1) - WEEK for month in (3, 5, 7, 9, 11)]


def case(start, forecast):
    load = {"file": str(FILE), "column": "Usage_kWh", "unit": "kWh", "stamps": "end"}
    grid = {
        "type": "grid",
        "market": "bus",
        "buy_price": "tariff",
        "demand_charges": [{"price": RATE, "period": "month"}],
    }
    battery = {"type": "storage", "market": "bus", "capacity": CAPACITY, "initial": INITIAL}
    battery |= {"charge_max": POWER, "discharge_max": POWER}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    return {
        "unit": "kW",
        "time": {"start": str(start), "step": "15min", "steps": STEPS},
        "series": {"load": load | ({"forecast": {"lag": "168h"}} if forecast else {}), "tariff": {"daily": DAILY}},
        "markets": {"bus": "power"},
        "agents": {
            "utility": {"devices": {"grid": grid}},
            "plant": {"devices": {"load": {"type": "load", "market": "bus", "demand": "load"}}},
            "battery": {"devices": {"battery": battery}},
        },
    }


def hindsight(start):
    """The bill with no battery, and the least with one. The columns are import, charge, discharge, level and peaks."""
    first, n = (start - pd.Timestamp(2018, 1, 1)).days * 96, STEPS
    load = pd.read_csv(FILE)["Usage_kWh"].to_numpy()[first : first + n] / HOURS
    times = pd.date_range(start, periods=n, freq="15min")
    tariff, month = np.array(DAILY)[times.hour], pd.factorize(times.month)[0]
    one, none, no_peaks = sp.eye_array(n), sp.csr_array((n, n)), sp.csr_array((n, 2))
    balance = sp.hstack([one, -one, one, none, no_peaks])
    level = sp.hstack(
        [none, -HOURS * EFFICIENCY * one, HOURS / EFFICIENCY * one, one - sp.eye_array(n, k=-1), no_peaks]
    )
    under = sp.hstack([one, none, none, none, -sp.csr_array((np.ones(n), (np.arange(n), month)), (n, 2))])
    bounds = (
        [(0, None)] * n + [(0, POWER)] * 2 * n + [(0, CAPACITY)] * (n - 1) + [(INITIAL, CAPACITY)] + [(0, None)] * 2
    )
    costs, given = np.r_[HOURS * tariff, np.zeros(3 * n), RATE, RATE], np.r_[load, INITIAL, np.zeros(n - 1)]
    best = linprog(costs, under, np.zeros(n), sp.vstack([balance, level]), given, bounds).fun
    return HOURS * tariff @ load + RATE * pd.Series(load).groupby(month).max().sum(), best


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["plan", "true", "forecast"])
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--fortnights", type=int, default=6)
    parser.add_argument("--method", default="newton")
    parser.add_argument("--horizon", default="96")
    parser.add_argument("--storage", default="drift")
    given, shares = parser.parse_args(), []
    options = {"method": given.method, "horizon": "all" if given.what == "plan" else given.horizon}
    for start in (TUNING if given.tuning else REPORTED)[: given.fortnights]:
        (without, best), began = hindsight(start), time.process_time()
        result = parkwatt.run(case(start, given.what == "forecast"), backend="inline", storage=given.storage, **options)
        summary, bill = result.summary, result.bill
        shares.append((without - summary["cost"]) / (without - best))
        print(
            f"{start:%Y-%m-%d}  {summary['status']}  no battery {without:.2f}  hindsight {best:.2f}  "
            f"cost {summary['cost']:.2f} ({summary['cost'] / best - 1:+.1e})  bill {bill['amount'].sum():.2f}  "
            f"share {shares[-1]:.1%}  peaks {bill['quantity'][bill['item'] == 'demand'].round().tolist()}  "
            f"rounds {summary['rounds']['median']:g}  CPU {time.process_time() - began:.0f} s",
            flush=True,
        )
    print(f"share of the saving in hindsight: mean {np.mean(shares):.1%}, worst {min(shares):.1%}")


if __name__ == "__main__":
    main()
