import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from parks import cli, grid, park, power, run
from parkwatt import InputError
from parkwatt.app.estimation.fit import estimate_response

RESPONSE, IMPATIENCE = 0.4, 0.8


def trial(seed=0, noise=0.02, delays=(1, 2, 4, 8), response=RESPONSE, days=30):
    """Random offers on every other day, to a load with weekends and a lasting random error of size `noise`."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2025-03-03", periods=24 * days, freq="h", name="time")
    hour, error = np.arange(len(times)), [0.0]
    for shock in random.normal(0, 0.6 * noise, len(times) - 1):
        error.append(0.8 * error[-1] + shock)
    baseline = (900 - 300 * np.cos(hour * np.pi / 12)) * np.where(times.day_of_week < 5, 1, 0.7) * np.exp(error)
    table = pd.DataFrame({"load": baseline, "baseline": baseline}, times)
    for delay in delays:
        offer = random.uniform(0, 0.3, len(times)) * (random.random(len(times)) < 0.5) * (hour // 24 % 2)
        moved = baseline * response * offer / (1 + delay) ** IMPATIENCE
        table[f"offer_{delay}h"] = offer
        table["load"] += np.r_[np.zeros(delay), moved[:-delay]] - moved
    return table


@pytest.mark.parametrize("seed", range(6))
def test_thirty_noisy_days_give_the_response_within_ten_percent(seed):
    found = estimate_response(trial(seed).drop(columns="baseline"))
    assert (found.response, found.impatience) == approx((RESPONSE, IMPATIENCE), rel=0.1)
    assert abs(found.response - RESPONSE) < 3 * found.errors["response"] < 0.2 * RESPONSE
    assert found.rmse < found.rmse_without
    assert found.cap is None
    assert "cap cannot be identified" in found.notes[0]


def test_a_known_baseline_gives_it_exactly_in_spite_of_gaps():
    table = trial()
    table.iloc[100:110, 0] = table.iloc[30:40, 1] = np.nan
    found = estimate_response(table.drop(table.index[50:60]).iloc[::-1])
    assert (found.response, found.impatience, found.rmse) == approx((RESPONSE, IMPATIENCE, 0), abs=1e-5)
    assert found.cap is None


def test_the_fit_recovers_the_factory_of_a_run_with_its_cap():
    tariff = np.random.default_rng(0).uniform(0.1, 1, 48).tolist()
    terms = {"market": "bus", "offers": {1: "soon", 3: "late"}, "response": 0.9, "impatience": 1.2}
    factory = {"type": "shiftable_load", "demand": 100, **terms, "cap": 0.12}
    case = park(48, supply=grid(tariff), factory=factory, operator={"type": "incentive", "baseline": 100, **terms})
    case["markets"] |= {"soon": "shift", "late": "shift"}
    result = run(case, method="central", horizon=4)
    details = result.table("details").query("device == 'operator'")
    table = details.pivot(index="time", columns="quantity", values="value")
    found = estimate_response(table.assign(load=-power(result, "supply"), baseline=100))
    assert (found.response, found.impatience, found.cap) == approx((0.9, 1.2, 0.12), rel=1e-3)


def test_one_delay_leaves_impatience_open():
    found = estimate_response(trial(delays=[4]))
    assert (found.response, found.impatience) == (approx(RESPONSE / 5**IMPATIENCE), None)
    assert "from one delay" in found.notes[0]


def test_no_response_is_not_dressed_up_as_one():
    found = estimate_response(trial(response=0).drop(columns="baseline"))
    assert (found.impatience, found.cap) == (None, None)
    assert "cannot be told from zero" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.assign(offer_1h=0), "no incentive was ever offered"),
        (lambda table: table.assign(offer_1h=0.2 * (table.index.hour == 18)), "the same every day"),
        (lambda table: table.iloc[24:54], "too few"),
    ],
)
def test_it_says_when_nothing_can_be_identified(change, words):
    found = estimate_response(change(trial(delays=[1]).drop(columns="baseline")))
    assert found.response is None
    assert words in found.notes[0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="load"), "needs a column `load`"),
        (lambda table: table.reset_index(drop=True), "needs a time"),
        (lambda table: table.assign(offer=1), "'offer' names no delay"),
        (lambda table: table.assign(offer_2h=-1), "'offer_2h' cannot be -1, at 2025-03-03"),
        (lambda table: table.iloc[::2], "1 h is not a whole number"),
        (lambda table: pd.concat([table, table]), "is there twice"),
    ],
)
def test_bad_tables_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        estimate_response(change(trial(days=2)))


def test_the_command_reads_a_file_and_names_a_bad_cell(tmp_path):
    table = trial().round(6).astype(object)
    table.to_csv(tmp_path / "meter.csv", sep=";")
    done = cli("estimate", tmp_path / "meter.csv", "--json")
    assert json.loads(done.stdout)["response"] == approx(RESPONSE, rel=1e-4)
    table.iloc[3, 0] = "12x"
    table.to_csv(tmp_path / "meter.csv")
    with pytest.raises(InputError, match=r"meter\.csv, line 5, column 'load': '12x' is not a number"):
        estimate_response(tmp_path / "meter.csv")
