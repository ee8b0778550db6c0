import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from parks import METHODS_BUILT_IN, SHARED, grid, needs_shared, park, run, store
from parkwatt.app.engine.actors import Actors
from parkwatt.app.engine.park import open_park
from parkwatt.coordinator.storage.learning.curves import mcclain, project, touched
from parkwatt.coordinator.storage.learning.trading import GRID, sweep, transitions
from parkwatt.coordinator.storage.slow_loop import StorageContext, StorageRule
from parkwatt.protocols.messages.window import StoreReport
from parkwatt.scenarios.case.job import Job
from parkwatt.scenarios.case.loading import load_case

both_rules = pytest.mark.parametrize("rule", ["spar", "learnt"])
DAY = [0.10, 0.12, 0.50, 0.30]  # in steps of six hours


def trader(prices, step="6h", unit="kW"):
    """A lossless store of 12 that six hours fill by half."""
    prices = [float(price) for price in prices]
    return park(len(prices), step, unit, grid=grid(prices, sell_price=prices, export_max=5), cells=store(12, 0, 1))


def reports(share, marginal=0.0, rate=0.3, floor=0.0):
    """A store that trades at its market's price, and one that does not."""
    same = [np.full(2, float(value)) for value in (share, floor, rate, rate, marginal, 0.99)]
    return StoreReport(np.zeros(2, int), *same, np.array([0.9, 0]), np.array([0.9, 0]), np.zeros(2))


def fresh(rule, hours, first):
    return StorageRule.kinds[rule](
        first, StorageContext(hours, np.arange(999) * hours % 168, "ab", ["m"], {}, "kW", "")
    )


def test_step_sizes_follow_mcclains_recursion():
    step = 0.9
    for count in range(30):
        assert mcclain(np.array(count)) == approx(step)
        step /= 1 + step - 0.2


@pytest.mark.parametrize(("new", "expected"), [(8, [9, 8, 8, 3, 1]), (2, [9, 7, 2, 2, 1]), (4, [9, 7, 4, 3, 1])])
def test_the_projection_levels_only_what_is_out_of_order(new, expected):
    assert project(np.array([[9.0, 7, new, 3, 1]]), touched(np.array([0.5]), 5)).tolist() == [expected]


def test_spar_moves_the_slope_where_the_step_began_toward_the_reported_value():
    rule = fresh("spar", 24, reports(0.52))
    rule.observe(0, np.ones(1), reports(0.9, marginal=10))
    assert rule.slopes(1)[0] == approx(np.full(20, 0.9 * 0.99 * 10))
    rule.observe(1, np.ones(1), reports(0.9, marginal=0))
    assert rule.slopes(2)[0, 10] == approx(8.91)  # visited before, and not now
    assert rule.slopes(2)[0, 18] == approx(0.891, abs=0.04)  # but for the tilt


def test_the_chain_has_the_mean_and_variance_of_a_fading_deviation():
    (chain,) = transitions(np.array([0.8]))
    assert chain.min() > -1e-12
    assert chain.sum(axis=1) == approx(1)
    assert chain @ GRID == approx(0.8 * GRID)
    assert chain @ GRID**2 - (0.8 * GRID) ** 2 == approx(1 - 0.8**2)


def test_a_sweep_over_known_prices_gives_what_each_half_will_fetch_or_spare():
    # Before 0.12 then 0.50 then 0.30: the first half sells at 0.30, as another can be bought for the peak, and
    # the second spares that purchase. Before the peak, the halves sell at 0.50 and 0.30.
    terms = np.array([0, 0.5, 0.5, 1, 1, 1, 0])[:, None, None] * np.ones((1, 12))
    table = sweep(np.array([DAY * 3]), np.zeros(1), np.zeros(1), terms, 2)
    assert table[:2, 0, 0] == approx(np.array([[0.30, 0.12], [0.50, 0.30]]))


@both_rules
@settings(max_examples=40)
@given(
    steps=st.lists(st.tuples(st.floats(-500, 3000), st.floats(0, 1), st.floats(-500, 3000)), min_size=12, max_size=40),
    hours=st.sampled_from([3, 5, 8, 24, 48]),
    rate=st.floats(0, 2),
    floor=st.floats(0, 1),
)
def test_values_are_concave_after_every_update(rule, steps, hours, rate, floor):
    slow = fresh(rule, hours, reports(0.5, 0, rate, floor))
    for step, (price, share, marginal) in enumerate(steps):
        slow.observe(step, np.array([price]), reports(share, marginal, rate, floor))
        assert (np.diff(slow.memory["slopes"]) <= 0).all()
        for ahead in (1, 2, 30):
            curve = slow.curve(step + ahead)
            edges = np.stack([curve.high, curve.low], axis=2).reshape(2, -1)
            assert np.isfinite(edges).all()
            assert (np.diff(edges) <= 0).all()


@both_rules
@settings(max_examples=6)
@given(seed=st.integers(0, 99), cut=st.integers(3, 13), later=st.floats(-1, 9), horizon=st.sampled_from([1, 3]))
def test_a_later_price_changes_no_earlier_decision(rule, seed, cut, later, horizon):
    prices = np.tile(DAY, 4) * np.random.default_rng(seed).uniform(0.5, 1.5, 16)
    one, other = (
        run(trader(each), method="central", storage=rule, horizon=horizon).storage
        for each in (prices, np.r_[prices[:cut], np.full(16 - cut, later)])
    )
    assert one[: cut - horizon + 1].equals(other[: cut - horizon + 1])


@both_rules
def test_a_repeating_tariff_is_learnt_to_its_best_day(rule):
    # Buy 6 at 0.10 and 6 at 0.12; sell 6 at 0.50 and 6 at 0.30.
    result = run(trader(DAY * 12), method="central", storage=rule)
    assert result.steps.cost[-4:].sum() == approx(-6 * (0.50 + 0.30 - 0.10 - 0.12), rel=0.02)


def test_the_value_follows_the_price_level_in_any_unit():
    prices = np.r_[np.tile(DAY, 5), np.tile(DAY, 3) + 1]
    small, large = (run(trader(prices * k), method="central", storage="learnt").storage for k in (1, 1000))
    assert large.level.to_numpy() == approx(small.level.to_numpy(), abs=1e-4)
    assert small.level[-4:].tolist() == approx([0, 6, 0, 0], abs=0.1)  # it buys at 1.12, above any of the old prices


@pytest.mark.parametrize("horizon", [1, 2])
@pytest.mark.parametrize("method", [method for method in METHODS_BUILT_IN if method != "central"])
def test_every_method_decides_as_central_does(method, horizon):
    case = trader(np.tile(DAY, 3)[:9] * np.random.default_rng(0).uniform(0.8, 1.2, 9))
    case["uncertainty"] = {"scenarios": [{"name": "only", "probability": 1}]}
    plain = {key: value for key, value in case.items() if key != "uncertainty"}
    reference = run(plain, method="central", storage="learnt", horizon=horizon)
    result = run(
        case if method in ("benders", "extensive") else plain, method=method, storage="learnt", horizon=horizon
    )
    assert result.summary["status"] == "converged"
    assert result.storage.level.to_numpy() == approx(reference.storage.level.to_numpy(), abs=0.02)


@both_rules
def test_a_run_that_is_taken_up_goes_on_as_if_it_had_never_stopped(rule):
    case = load_case(trader(np.tile(DAY, 4) * np.random.default_rng(1).uniform(0.5, 1.5, 16)))
    job = Job(case, {"backend": "inline", "method": "central", "storage": rule})
    with open_park(Actors(job)) as whole:
        for _ in range(10):
            whole.advance()
        with open_park(Actors(job), whole.snapshot()) as resumed:
            for _ in range(6):
                one, other = (each.advance().records[0] for each in (whole, resumed))
                assert (other.level, other.multiplier) == (approx(one.level), approx(one.multiplier))


@needs_shared
def test_a_battery_keeps_most_of_hindsights_profit_on_german_prices():
    cells = store(4, 2, 1, charge_efficiency=0.95, discharge_efficiency=0.95)
    spot = {"file": SHARED / "data" / "price_entsoe_de_2019_hourly.csv", "column": "Day-ahead Price [EUR/MWh]"}
    case = park(24 * 28, "1h", "MW", {"spot": spot}, grid=grid("spot", sell_price="spot", export_max=1), cells=cells)
    case["time"] |= {"start": "2019-01-01 00:00", "timezone": "Europe/Berlin"}
    best, online = (run(case, method="central", **how).summary for how in ({"horizon": "all"}, {"storage": "learnt"}))
    assert (online["cost"] - 50 * online["stored_change"]) / best["cost"] >= 0.6
