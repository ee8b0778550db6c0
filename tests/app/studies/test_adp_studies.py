import numpy as np
import pytest
from pytest import approx

from parks import grid, park, power, run, store
from parkwatt.app.studies import adp, ccgt
from parkwatt.app.studies.adp.microgrid import TARIFF, microgrid
from parkwatt.app.training.team import Team
from parkwatt.protocols.messages.training import Policy, Stretch
from parkwatt.scenarios.case.job import Job
from parkwatt.scenarios.case.loading import load_case


def trained(rule, days):
    """A half-full store that buys or sells 1.2 kWh a step, which is a slice, at 0.1 and then 0.5."""
    market = grid([0.1, 0.5], sell_price=[0.1, 0.5], export_max=5)
    case = park(2, "12h", grid=market, cells=store(24, 12.6, 0.1))
    with Team(Job(load_case(case), {"backend": "inline"}), 1) as team:
        costs, known = team.side_by_side({rule: Policy(rule, closed=True)}, [Stretch(0, 2)] * days, lambda _: None)
    return costs[rule], known[rule]["slopes"][0]


def test_printed_spar_starts_from_the_papers_slopes_and_moves_one_by_its_first_step():
    # The store sells all it can in both steps, so one more kWh is worth 0. Step 1 begins in slice 9, which was −0.9.
    _, slopes = trained("printed spar", 1)
    moved = 0.1 * -0.9
    assert slopes[1] == approx([0, *[moved] * 9, *(-0.1 * np.arange(10, 20))], abs=1e-3)


def test_the_combined_cycle_papers_adp_puts_no_value_on_a_battery():
    case = park(2, "12h", grid=grid([0.1, 0.5], sell_price=[0.1, 0.5], export_max=5), cells=store(12, 0, 2))
    policies = {rule: Policy(rule, closed=True) for rule in ("heat spar", "spar")}
    with Team(Job(load_case(case), {"backend": "inline"}), 1) as team:
        costs, _ = team.side_by_side(policies, [Stretch(0, 2)] * 4, lambda _: None)
    assert list(costs.iloc[-1]) == approx([0, -12 * 0.4], abs=1e-4)


def test_uncertain_prices_leave_the_forecast_day_and_the_weather_alone():
    fixed, uncertain = (microgrid("winter", 3, 0, error)["series"] for error in (0, 0.25))
    assert fixed["buy"] == approx(np.tile(TARIFF, 3))
    assert uncertain["buy"][:24] == approx(TARIFF)
    assert (uncertain["buy"][24:] != fixed["buy"][24:]).all()
    assert uncertain["wind"] == approx(fixed["wind"])


def test_study_adp_orders_the_policies_between_hindsight_and_myopia():
    found = {row.figure: row.ours for row in adp.study(lambda *_: None, size=0).figures}
    gaps = [found[f"winter: {policy}, gap to hindsight"] for policy in ("MPC-ADP", "MPC", "look-ahead", "myopic")]
    assert [0, *gaps] == sorted([0, *gaps])
    assert found["winter: MPC-ADP as printed, gap to hindsight"] > gaps[0]  # two days teach it next to nothing


def test_study_ccgt_saves_no_more_than_hindsight():
    found = {row.figure: row.ours for row in ccgt.study(lambda *_: None, size=0).figures}
    best = found["hindsight, saving against myopic"]
    assert found["ADP, saving against myopic"] < best
    assert 0 < found[f"hindsight, saving against {ccgt.MPC}"] < best


@pytest.mark.parametrize("horizon", [1, "all"])
def test_the_combined_cycle_case_keeps_the_papers_grid_ramp_and_boiler_minimum(horizon):
    result = run(ccgt.microgrid(0), method="central", horizon=horizon, storage="none")
    bought = power(result, "grid")
    assert np.abs(bought).max() == approx(6)
    assert np.abs(np.diff(bought)).max() == approx(6 / 4)
    assert -power(result, "boiler").max() == approx(1)
