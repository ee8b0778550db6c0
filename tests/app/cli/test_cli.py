import json
import subprocess
import sys

from parks import cli, grid, load, park, saved


def test_a_new_case_checks_and_runs_and_is_never_overwritten(tmp_path):
    assert cli("new", "site", "--hubs", 1, "--factories", 2, cwd=tmp_path).returncode == 0
    assert "6 agents" in cli("check", "site/case.yaml", cwd=tmp_path).stdout
    done = cli("run", "site/case.yaml", "--backend", "inline", "--steps", 3, cwd=tmp_path)
    assert done.returncode == 0
    assert "converged: 3 steps by newton" in done.stdout
    assert json.loads((tmp_path / "runs" / "case" / "summary.json").read_text())["steps"] == 3
    assert cli("new", "site", cwd=tmp_path).returncode == 2


def test_a_file_that_is_too_short_exits_2(tmp_path):
    (tmp_path / "meter.csv").write_text("time,kW\n2025-01-06 00:00,1\n2025-01-06 01:00,2\n")
    case = park(3, series={"meter": {"file": "meter.csv", "column": "kW"}}, grid=grid(0.3), load=load("meter"))
    done = cli("run", saved(case, tmp_path), "--out", tmp_path / "out")
    assert done.returncode == 2
    assert all(word in done.stderr for word in ("case.yaml, line", "series.meter", "meter.csv", "too short"))
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_an_infeasible_case_exits_3(tmp_path):
    case = saved(park(3, grid=grid(0.3, import_max=5), load=load([4, 8, 4])), tmp_path)
    done = cli("run", case, "--backend", "inline", cwd=tmp_path)
    assert done.returncode == 3
    assert "T01:00:00+00:00 (step 2): market 'bus' is short by 3 kW" in done.stderr


def test_a_run_that_did_not_converge_exits_4(tmp_path):
    done = cli("run", "industrial-park", "--backend", "inline", "--steps", 2, "--max-rounds", 3, cwd=tmp_path)
    assert done.returncode == 4
    assert "2 of 2 steps did not converge" in done.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, parkwatt.app.cli.commands; print({'cvxpy', 'numpy', 'pandas', 'ray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
