"""The optimum by PyPSA of each park of `tests/plant_oracle.py` in a file: `python plant_pypsa.py PARKS.json`.

PyPSA has neither idle consumption nor a rule against sending both ways, so those are added to its model.
"""

import json
import logging
import math
import sys
from pathlib import Path

import pandas as pd
import pypsa

AMPLE = 1e4


def network_of(case):
    hours = int(case["time"]["step"].removesuffix("min")) / 60
    network, pairs, idlers = pypsa.Network(), [], []
    network.set_snapshots(range(case["time"]["steps"]))
    network.snapshot_weightings *= hours
    network.add("Bus", list(case["markets"]))

    def values(given):
        return pd.Series(case["series"][given]["values"], network.snapshots) if isinstance(given, str) else given

    for owner, agent in case["agents"].items():
        for key, device in agent["devices"].items():
            name, bus = f"{owner}.{key}", device.get("market")
            match device["type"]:
                case "grid":
                    most = device.get("import_max", AMPLE)
                    network.add("Generator", name, bus=bus, p_nom=most, marginal_cost=values(device["buy_price"]))
                case "load":
                    network.add("Load", name, bus=bus, p_set=values(device["demand"]))
                case "vent":
                    network.add("Generator", name, bus=bus, p_nom=AMPLE, p_min_pu=-1, p_max_pu=0)
                case "link":
                    one, other, shared = device["from"], device["to"], {"efficiency": device["efficiency"]}
                    shared["marginal_cost"] = device["cost"]
                    network.add("Link", name, bus0=one, bus1=other, p_nom=device["max"], **shared)
                    network.add("Link", f"{name} back", bus0=other, bus1=one, p_nom=device["reverse_max"], **shared)
                    pairs.append((name, device["max"], device["reverse_max"]))
                case "converter":
                    ((source, drawn),) = device["takes"].items()
                    link = {"bus0": source, "p_nom": device["max"] * drawn}
                    for number, (market, ratio) in enumerate(device["gives"].items(), 1):
                        link |= {f"bus{number}": market, f"efficiency{number if number > 1 else ''}": ratio / drawn}
                    if commit := device.get("commit"):
                        link |= commitment(commit, hours)
                        ((market, power),) = commit["idle"].items()
                        network.add("Generator", f"{name} idle", bus=market, p_nom=AMPLE, p_min_pu=-1, p_max_pu=0)
                        idlers.append((name, power))
                    network.add("Link", name, **link)
    return network, pairs, idlers


def commitment(commit, hours):
    """PyPSA counts in snapshots."""
    since = round(commit.get("since", 1000) / hours)
    return {
        "committable": True,
        "p_min_pu": commit["min_load"],
        "start_up_cost": commit["start_cost"],
        "shut_down_cost": commit["stop_cost"],
        "stand_by_cost": commit["running_cost"],
        "min_up_time": math.ceil(commit["min_up"] / hours),
        "min_down_time": math.ceil(commit["min_down"] / hours),
        "up_time_before": since * commit["running"],
        "down_time_before": since * (not commit["running"]),
    }


def optimum(case):
    network, pairs, idlers = network_of(case)
    model = network.optimize.create_model(include_objective_constant=False)

    def of(variable, name):
        return model.variables[variable].sel(name=name, drop=True)

    for name, forward, back in pairs:
        way = model.add_variables(binary=True, coords=[network.snapshots], name=f"{name} way")
        model.add_constraints(of("Link-p", name) - forward * way <= 0)
        model.add_constraints(of("Link-p", f"{name} back") + back * way <= back)
    for name, power in idlers:
        model.add_constraints(of("Generator-p", f"{name} idle") + power * of("Link-status", name) == 0)
    status = model.solve(solver_name="highs", mip_rel_gap=1e-6, output_flag=False)
    assert status == ("ok", "optimal"), status
    return model.objective.value


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    found = [optimum(case) for case in json.loads(Path(sys.argv[1]).read_text())]
    print(json.dumps({"version": pypsa.__version__, "costs": found}))
