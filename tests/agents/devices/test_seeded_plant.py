import itertools

import pytest
from plant_oracle import optimum, plant_park
from pytest import approx

from parks import run


@pytest.mark.parametrize(("seed", "method"), [(0, "auto"), (1, "central"), (2, "extensive"), (3, "auto")])
def test_a_plan_costs_what_an_independent_model_finds(seed, method):
    case = plant_park(seed, 8)
    best, summary = optimum(case), run(case, method=method, horizon="all").summary
    assert best - 1e-6 * best <= summary["cost"] <= best + 1e-3 * best
    assert summary["lower_bound"] <= best + 1e-6 * best


def test_both_rules_bind_in_these_parks():
    case = plant_park(1, 8)
    assert max(optimum(case, one_way=False), optimum(case, times=False)) < 0.999 * optimum(case)


def test_a_rolling_run_that_sees_to_the_end_costs_the_same():
    case = plant_park(4, 5)
    assert run(case, horizon=5, gap=1e-5).summary["cost"] == approx(optimum(case), rel=1e-4)


def test_a_short_horizon_keeps_every_minimum_time():
    case = plant_park(5, 16)
    result = run(case, horizon=2)
    checked = 0
    for (agent, device), rows in result.table("details").groupby(["agent", "device"]):
        commit = case["agents"][agent]["devices"][device]["commit"]
        spells = [(on, len(list(steps)) * result.summary["hours"]) for on, steps in itertools.groupby(rows.value > 0.5)]
        if spells[0][0] != commit["running"]:
            spells.insert(0, (commit["running"], 0))
        spells[0] = spells[0][0], spells[0][1] + commit.get("since", 99)
        for on, hours in spells[:-1]:
            assert hours >= commit["min_up" if on else "min_down"]
            checked += 1
    assert checked > 8
