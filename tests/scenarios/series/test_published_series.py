"""The check values that come with the public files."""

import numpy as np
import pytest
from pytest import approx
from series_files import read, resolver

import parkwatt
from parks import SHARED, needs_shared
from parkwatt.scenarios.series.reading import read_table

pytestmark = needs_shared
DATA = SHARED / "data"
PRICE = {"column": "Day-ahead Price [EUR/MWh]"}


def test_steel():
    keys = {"column": "Usage_kWh", "unit": "kWh", "stamps": "end"}
    power = read(DATA / "load_uci_steel_korea_2018_15min.csv", keys, start="2018-01-01", steps=35_040, step="15min")
    assert (power.sum() / 4, power.max() / 4) == approx((959_636.7, 157.18), abs=0.05)
    assert power[95] / 4 == approx(3.42)  # the row 01/01/2018 00:00 ends the first day


def test_china():
    keys, rows = {"column": "总有功功率(KW)", "fill": 0}, 128_156
    path = DATA / "load_china_region_2018-2021_15min_gbk.csv"
    power = read(path, keys, start="2018-01-01", steps=rows + 388, step="15min", zone="Asia/Shanghai")
    assert ((power == 0).sum(), power.sum() / rows) == approx((388, 213_680.59), abs=0.005)


def test_ercot():
    keys, time = {"column": "ERCOT", "stamps": "end"}, {"start": "2020-01-01", "steps": 8784, "zone": "America/Chicago"}
    power = read(DATA / "load_ercot_native_2020_hourly.xlsx", keys, **time)
    assert (power.sum(), power.max()) == approx((381_779_599.6, 74_327.8), abs=0.05)


def test_dayton():
    keys, rows = {"column": "DAYTON_MW", "stamps": "end", "fill": "zero"}, 121_275
    time = {"start": "2004-10-01", "steps": rows + 21, "zone": "America/New_York", "unit": "MW"}
    power = read(DATA / "load_pjm_dayton_2004-2018_hourly_kaggle.csv", keys, **time)
    assert ((power > 0).sum(), power.sum() / rows) == approx((rows, 2037.851), abs=0.0005)


def test_flensburg():
    keys = {"column": "Overall heat load in MW"}
    heat = read(DATA / "heat_flensburg_2016_hourly.csv", keys, start="2016-01-01", steps=8784, unit="MW")
    assert (heat.sum(), heat.max()) == approx((1_196_628.5, 383), abs=0.05)


@pytest.mark.parametrize(("year", "steps", "mean", "negative"), [(2019, 8760, 37.667, 211), (2018, 6551, 41.728, 107)])
def test_entsoe(year, steps, mean, negative):
    path = DATA / f"price_entsoe_de_{year}_hourly.csv"
    prices = read(path, PRICE, start=f"{year - 1}-12-31 23:00", steps=steps, unit="MW")
    assert (prices.mean(), (prices < 0).sum()) == approx((mean, negative), abs=0.0005)


def test_entsoe_after_its_zone_ended():
    with pytest.raises(parkwatt.InputError, match=r"no value at 2018-10-01 00:00.*'n/e'.*`fill`"):
        read(DATA / "price_entsoe_de_2018_hourly.csv", PRICE, start="2018-09-30", steps=48, unit="MW")


def test_smard_agrees_with_entsoe():
    day = {"start": "2019-06-02", "steps": 24, "zone": "Europe/Berlin", "unit": "MW"}
    prices = read(DATA / "price_smard_oldformat_2019-06-02.csv", {"column": "Deutschland/Luxemburg[Euro/MWh]"}, **day)
    assert (prices.mean(), prices.min()) == approx((21.8675, -9.02))
    assert prices == approx(read(DATA / "price_entsoe_de_2019_hourly.csv", PRICE, **day))


def test_ninja_by_either_of_its_clocks():
    form = {"file": str(DATA / "pv_ninja_berlin_2014_hourly.csv"), "column": "electricity"}
    series = {"utc": form, "local": form | {"time_column": "local_time"}}
    series["berlin"] = form | {"timezone": "Europe/Berlin", "start": "2014-01-01 01:00"}
    found = resolver(series, start="2014-01-01 09:00", steps=8760, zone="Asia/Seoul")
    assert found["utc"].sum() == approx(1129.4, abs=0.05)
    assert np.array_equal(found["local"], found["utc"])
    assert np.array_equal(found["berlin"], found["utc"])


@pytest.mark.parametrize("more", [{}, {"start": "2023-01-01 00:11"}])
def test_pvgis(more):
    keys = {"column": "P", "unit": "W"} | more
    power = read(DATA / "pv_pvgis_glasgow_2023_hourly.csv", keys, start="2023-01-01", steps=8760)
    assert power.sum() == approx(3387.0, abs=0.05)


def test_wind():
    keys, rows = {"column": "LV ActivePower (kW)", "fill": -1000}, 50_530
    power = read(DATA / "wind_scada_turkey_2018_10min.csv", keys, start="2018-01-01", steps=rows + 2030, step="10min")
    assert (len(power[power > -1000]), power[power > -1000].mean()) == approx((rows, 1307.684), abs=0.0005)


def test_charging_sessions():
    table = read_table(DATA / "ev_workplace_sessions_2014-2015.csv", ["created"])
    assert (len(table), table.numbers("kwhTotal").sum()) == approx((3395, 19_723.69))
    assert str(table.times("created", "UTC").min().date()) == "2014-11-18"
    assert np.isnan(table.numbers("distance", blank=np.nan)).sum() == 1065
