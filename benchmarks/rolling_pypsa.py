"""A park of hourly steps in PyPSA, rolled with a horizon of 24: `python rolling_pypsa.py PARK.json STEPS`."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pypsa

HORIZON, LARGE = 24, 1e3
park, steps = json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2])
network = pypsa.Network()
network.set_snapshots(range(steps + HORIZON))
network.add("Bus", park["markets"])


def value(given):
    return np.array(park["series"][given][: steps + HORIZON]) if isinstance(given, str) else given


def sink(name, bus, most, **costs):
    network.add("Generator", name, bus=bus, p_nom=most, p_min_pu=-1, p_max_pu=0, **costs)


for name, d in park["devices"].items():
    match d["type"]:
        case "grid":
            network.add("Generator", name, bus=d["market"], p_nom=d["import_max"], marginal_cost=value(d["buy_price"]))
            sink(f"{name} export", d["market"], d["export_max"], marginal_cost=value(d["sell_price"]))
        case "link":
            network.add(
                "Link", name, bus0=d["from"], bus1=d["to"], p_nom=d["max"], p_min_pu=-d["reverse_max"] / d["max"]
            )
        case "chp":
            outputs = {"efficiency": d["power_efficiency"], "efficiency2": d["heat_efficiency"]}
            network.add("Link", name, bus0=d["fuel"], bus1=d["power"], bus2=d["heat"], p_nom=d["fuel_max"], **outputs)
        case "boiler" | "heat_pump":
            source, gain = d.get("fuel") or d["power"], d.get("efficiency") or d["cop"]
            network.add("Link", name, bus0=source, bus1=d["heat"], efficiency=gain, p_nom=d["heat_max"] / gain)
        case "renewable":
            network.add("Generator", name, bus=d["market"], p_nom=1, p_max_pu=value(d["available"]))
        case "vent":
            sink(name, d["market"], LARGE)
        case "elastic_load":
            sink(name, d["market"], d["max"], marginal_cost=d["value"], marginal_cost_quadratic=d["saturation"])
        case "load":
            network.add("Bus", name)
            network.add("Load", name, bus=name, p_set=value(d["demand"]))
            for market in [d["market"]] if isinstance(d["market"], str) else d["market"]:
                network.add("Link", f"{name} {market}", bus0=market, bus1=name, p_nom=LARGE)
        case "storage":
            network.add(
                "StorageUnit",
                name,
                bus=d["market"],
                p_nom=d["discharge_max"],
                p_min_pu=-d["charge_max"] / d["discharge_max"],
                max_hours=d["capacity"] / d["discharge_max"],
                state_of_charge_initial=d["initial"],
                efficiency_store=d["charge_efficiency"],
                efficiency_dispatch=d["discharge_efficiency"],
                standing_loss=d["loss_per_hour"],
            )

network.optimize(network.snapshots[:HORIZON], solver_name="highs")
day, began = network.objective, time.perf_counter()
# Every snapshot starts a window, and the last ones are shorter than ours: that favours PyPSA.
network.optimize.optimize_with_rolling_horizon(horizon=HORIZON, overlap=HORIZON - 1, solver_name="highs")
step = (time.perf_counter() - began) / len(network.snapshots)
print(json.dumps({"version": pypsa.__version__, "day": day, "step": step}))
