import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from parks import grid, park, run, store

STEPS = 16


@settings(max_examples=25)
@given(
    tariff=st.lists(st.floats(0.1, 1), min_size=STEPS, max_size=STEPS),
    resale=st.floats(0.3, 1),
    minimum=st.floats(0, 2),
    start=st.floats(0, 1),
    rates=st.tuples(st.floats(0.3, 2), st.floats(0.3, 2)),
    efficiencies=st.tuples(st.floats(0.8, 1), st.floats(0.8, 1)),
    hours=st.sampled_from([0.5, 1]),
)
def test_the_multiplier_stays_in_its_band_and_tracks_the_level(
    tariff, resale, minimum, start, rates, efficiencies, hours
):
    (charge_max, discharge_max), (gain, drain) = rates, efficiencies
    buy, sell, initial = np.array(tariff), resale * np.array(tariff), minimum + start * (10 - minimum)
    battery = store(10, initial, charge_max, minimum=minimum, charge_efficiency=gain, discharge_efficiency=drain)
    case = park(
        STEPS,
        f"{hours}h",
        grid=grid(tariff, sell_price=sell.tolist(), export_max=5),
        battery=battery | {"discharge_max": discharge_max},
    )
    # Valid bounds hold every price of a unit *in store*.
    low, high = 0.1 * resale * drain, 1 / gain
    table = run(case, method="central", storage="paper", price_bounds={"bus": (low, high)}).storage
    rise, fall = hours * gain * charge_max, hours * discharge_max / drain
    rho = (high - low) / (10 - minimum - rise - fall)
    bottom = -high - rho * fall
    multiplier = np.r_[bottom + rho * (initial - minimum), table.multiplier]

    assert (bottom - 1e-7 <= multiplier).all()
    assert (multiplier <= bottom + rho * (10 - minimum) + 1e-7).all()
    assert table.level.to_numpy() == approx((multiplier[1:] + high) / rho + minimum + fall, abs=1e-6)
    added = hours * (gain * table.charge - table.discharge / drain).to_numpy()
    assert np.diff(multiplier) == approx(rho * added, abs=1e-7)
    # Lemma 1: the flows are all or nothing, so it is λ that keeps the band, and never the store's own limits.
    curve = -multiplier[:-1]
    assert table.charge[gain * curve > buy + 1e-6].to_numpy() == approx(charge_max)
    assert table.discharge[curve / drain < sell - 1e-6].to_numpy() == approx(discharge_max)
