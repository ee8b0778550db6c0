import pytest
from pytest import approx

from parks import every_method, grid, load, park, power, run
from parkwatt import InputError


def batch(tariff, step="1h", **job):
    work = {"type": "deferrable_load", "market": "bus", "energy": 15, "max": 10, **job}
    return park(len(tariff), step, supply=grid(tariff), lights=load(1), batch=work)


@every_method
def test_a_plan_uses_the_cheapest_steps_before_the_deadline(method):
    case = batch([0.1, 0.4, 0.2, 0.3, 0.1], start="2025-01-06 01:00", deadline="2025-01-06 04:00")
    result = run(case, method=method, horizon="all")
    assert power(result, "batch") == approx([0, 0, 10, 5, 0], abs=1e-3)
    assert result.summary["cost"] == approx(3.5 + 1.1, rel=1e-4)


@every_method
@pytest.mark.parametrize("horizon", [1, 3])
def test_a_rolling_run_asks_for_the_energy_once(method, horizon):
    tariff = [0.3, 0.1, 0.4, 0.2, 0.5, -0.1, -0.1]
    result = run(batch(tariff, deadline="2025-01-06 05:00"), method=method, horizon=horizon)
    taken = power(result, "batch")
    assert result.summary["status"] == "converged"
    assert taken[:5].sum() == approx(15, abs=1e-9)
    assert taken[5:] == approx([0, 0], abs=1e-9)
    assert result.summary["cost"] == approx((taken + 1) @ tariff, rel=1e-4)


def test_online_it_waits_for_the_hours_that_were_cheap_yesterday():
    case = batch([0.3, 0.1, 0.2, 0.5] * 2, "6h", energy=60, start="2025-01-07 00:00")
    assert power(run(case, method="central"), "batch") == approx([0, 0, 0, 0, 0, 10, 0, 0], abs=1e-6)


def test_it_runs_whenever_the_price_is_under_a_stated_later_price():
    result = run(batch([0.3, 0.1, 0.4, 0.5], later_price=0.2), method="central")
    assert power(result, "batch") == approx([0, 10, 0, 5])


def test_a_step_counts_for_the_part_of_it_that_is_inside():
    case = batch([0.1, 0.3, 0.2], start="2025-01-06 00:30", deadline="2025-01-06T03:15+01:00")
    assert power(run(case, method="central", horizon="all"), "batch") == approx([5, 7.5, 2.5])


def test_a_deadline_after_the_run_leaves_owing_only_what_still_fits():
    with pytest.warns(UserWarning, match="after the end of the run"):
        result = run(batch([0.2, 0.1], deadline="2025-01-06 03:00"), method="central", horizon="all")
    assert result.table("details").value.to_numpy() == approx([15, 10])


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ({"energy": 21}, "take 2.1 h, and the run has 2 h"),
        ({"deadline": "2025-01-05 12:00"}, "has 0 h"),
        ({"deadline": 1080}, "must be a date and time"),
        ({"deadline": "2025-10-26 02:30"}, "skip or repeat"),
    ],
)
def test_work_that_cannot_be_placed_is_refused(job, words):
    case = batch([0.1, 0.1], **job)
    case["time"]["timezone"] = "Europe/Berlin"
    with pytest.raises(InputError, match=f"batch.*{words}"):
        run(case)
