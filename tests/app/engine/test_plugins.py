import json

import pytest
from pytest import approx

import parkwatt
from parks import METHODS_BUILT_IN, ROOT, cli, grid, load, park, power, run, saved
from parkwatt.agents.modelling.device import Device
from parkwatt.app.engine.plugins import load_plugin
from parkwatt.coordinator.prices.price_rule import PriceRule

EXAMPLES = [ROOT / "examples" / name for name in ("electrolyser.py", "heavy_ball.py")]
# Hydrogen is worth 0.5 · 0.6 = 0.3 per kWh of power, and power costs 0.1 + 0.02·p, then 0.4 + 0.02·p.
# So 10 kW are bought in the first hour, 8 of them for hydrogen: 1 + 1 − 2.4, then 0.8 + 0.04 for the load alone.
CASE = park(
    2,
    grid=grid([0.1, 0.4], cost_quadratic=0.01),
    load=load(2),
    cell={"type": "electrolyser", "market": "bus", "efficiency": 0.5, "power_max": 20, "price": 0.6},
)
COST = 0.44


@pytest.fixture(scope="module")
def examples():
    for path in EXAMPLES:
        load_plugin(path)
    yield
    del Device.kinds["electrolyser"], PriceRule.kinds["heavy_ball"]


@pytest.mark.parametrize("method", [*METHODS_BUILT_IN, "heavy_ball"])
def test_a_users_device_works_on_ray_under_every_method(method, examples, shared_ray):
    result = run(CASE, method=method, backend="ray", horizon="all", gap=1e-5, tolerance=1e-6)
    assert result.summary["cost"] == approx(COST, rel=1e-4)
    assert power(result, "cell") == approx([8, 0], abs=0.05)


def test_the_command_line_loads_only_the_files_that_it_is_given(tmp_path):
    words = "run", saved(CASE, tmp_path), "--method", "heavy_ball", "--backend", "inline", "--out", tmp_path / "out"
    assert "unknown device type 'electrolyser'" in cli(*words).stderr
    assert cli("--plugin", EXAMPLES[0], "--plugin", EXAMPLES[1], *words).returncode == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["cost"] == approx(COST, rel=1e-4)


def test_a_broken_file_is_named_with_its_line(tmp_path):
    (tmp_path / "broken_rule.py").write_text("one = 1\ntwo = one / 0\n")
    with pytest.raises(parkwatt.InputError, match=r"broken_rule\.py, line 2: ZeroDivisionError"):
        load_plugin(tmp_path / "broken_rule.py")
