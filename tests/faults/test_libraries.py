"""What the libraries and the system do that one would not expect."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import parkwatt
from parks import SHARED, cli, grid, load, needs_shared, park, power, run, saved, store
from parkwatt.agents.devices.grid import Grid
from parkwatt.protocols.transports.ray_runtime import embedded_ray
from parkwatt.protocols.transports.ray_transport import RayTransport
from parkwatt.protocols.transports.transport import ActorSpec
from parkwatt.protocols.wire import Array, freeze, thaw
from parkwatt.results.pages import page
from parkwatt.scenarios.case.fingerprint import fingerprint, first_fingerprint
from parkwatt.scenarios.case.job import Job

YEAR = pd.date_range("2025-01-01", "2025-08-01", freq="h", tz="Europe/Berlin")
BY_MONTH = pd.Series(YEAR.month * 1.0, YEAR)
SMALL = park(4, grid=grid([0.1, 0.3, 0.2, 0.4]), cells=store(10, 5, 2), load=load(4))


def in_july(series):
    case = park(2, series={"demand": series}, grid=grid(0.1), load=load("demand"))
    case["time"] |= {"start": "2025-07-01 00:00", "timezone": "Europe/Berlin"}
    return case


@pytest.mark.parametrize(
    "series",
    [
        pd.read_csv(io.StringIO(BY_MONTH.to_csv()), index_col=0).iloc[:, 0],
        BY_MONTH.set_axis(pd.Index(list(YEAR.to_pydatetime()), object)),
        pd.Series(np.arange(1.0, 13), pd.period_range("2025-01", periods=12, freq="M")),
    ],
    ids=["text", "objects", "periods"],
)
def test_an_index_that_holds_times_is_read_as_time(series):
    assert power(run(in_july(series)), "load") == approx([7, 7])


def test_an_index_that_holds_other_text_is_refused():
    with pytest.raises(parkwatt.InputError, match=r"demand.*'01/07/2025', which is not a time"):
        run(in_july(pd.Series([1.0, 2], ["01/07/2025", "02/07/2025"])))


def test_integers_have_one_width_on_every_system():
    assert msgspec.msgpack.decode(freeze(np.arange(2)))[0] == "q"
    for width in ("<i4", "<i8"):  # as the first release wrote them on Windows, and elsewhere
        assert thaw(msgspec.msgpack.encode(["l", [2], np.array([1, 2], width).tobytes()]), Array).tolist() == [1, 2]


def test_a_terminal_that_lacks_a_currencys_sign_shows_its_code(tmp_path):
    done = cli(
        "run",
        saved(SMALL | {"currency": "元"}, tmp_path),
        "--backend",
        "inline",
        cwd=tmp_path,
        PYTHONIOENCODING="cp1252",
    )
    assert (done.returncode, "\\u5143" in done.stdout) == (0, True)


INTERRUPTED_SOLVES = """
import gc, json, os, signal, sys, threading, time
import numpy as np
import parkwatt

signal.signal(signal.SIGINT, signal.default_int_handler)
with parkwatt.Live(json.loads(sys.argv[1]), backend="inline", method="fista") as live:
    live.step()
    exchange, prices = live._session.park.method.exchange, np.random.default_rng(0)
    gc.disable()  # Python itself drops an interrupt that lands in a finaliser
    for delay in np.linspace(0.02, 0.05, 25):
        try:
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
            end = time.monotonic() + 20
            while time.monotonic() < end:
                exchange.quote(prices.random((1, 1)))
        except KeyboardInterrupt:
            print("heard")
"""


def test_osqp_loses_no_interrupt():
    case = park(100, grid=grid(0.3), cells=store(10, 5, 2), load=load(4))
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_SOLVES, json.dumps(case)], capture_output=True, text=True)
    assert done.stdout.count("heard") == 25, done.stderr


def test_the_embedded_cluster_keeps_its_token_whatever_the_caller_has_set(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    with embedded_ray() as ray:
        assert ray.get(ray.remote(lambda: os.environ["RAY_AUTH_MODE"]).remote()) == "token"
    assert os.environ["RAY_AUTH_MODE"] == "disabled"


def test_rays_verdict_of_no_memory_names_the_agent(shared_ray):
    transport = RayTransport()
    transport._ray, transport.specs = shared_ray, [ActorSpec("hub", object)]
    killed = shared_ray.put(shared_ray.exceptions.OutOfMemoryError("killed"))

    def fail():
        raise shared_ray.get(killed)

    with pytest.raises(parkwatt.AgentLostError, match="hub, as its machine is out of memory"):
        transport._gather({0: shared_ray.remote(fail).remote()}, 60)


@pytest.mark.parametrize(
    "damage",
    [
        lambda rows: rows[:-200] + bytes(200),
        lambda rows: rows.replace(b"\n", b"\r\n"),
        lambda rows: rows.replace(b"load", b"lOad", 1),
    ],
)
def test_a_run_whose_tables_have_changed_is_not_resumed(tmp_path, damage):
    with parkwatt.Live(SMALL, out=tmp_path, backend="inline") as live:
        live.step(), live.step(), live.step()
    damaged = damage((tmp_path / "dispatch.csv").read_bytes())
    (tmp_path / "dispatch.csv").write_bytes(damaged)
    with pytest.raises(parkwatt.InputError, match=r"dispatch\.csv: rows of finished steps are gone or changed"):
        run(SMALL, out=tmp_path, resume=True)
    assert (tmp_path / "dispatch.csv").read_bytes() == damaged


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")
def test_a_live_step_is_on_disk_before_it_counts(tmp_path, monkeypatch):
    forced = []
    monkeypatch.setattr(os, "fsync", lambda file: forced.append(Path(f"/proc/self/fd/{file}").resolve().name))
    with parkwatt.Live(SMALL, out=tmp_path, backend="inline") as live:
        for _ in range(3):
            forced.clear()
            live.step()
            tables = [f"{name}.csv" for name in ("dispatch", "storage", "prices", "steps", "connection")]
            assert forced == [*tables, "state.bin.part", tmp_path.name]


def test_a_full_disk_at_the_report_is_no_bad_input(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(page, "replace_file", full)
    with pytest.raises(parkwatt.ParkwattError, match=r"report\.html: cannot write") as raised:
        run(SMALL, out=tmp_path)
    assert raised.value.exit_status == 1


def test_a_new_optional_field_leaves_stored_runs_resumable(monkeypatch):
    def digests(**more):
        job = Job(parkwatt.Case.load(park(grid=grid(0.1, **more))), {})
        return fingerprint(job), first_fingerprint(job)

    before = digests()
    newer = type("Grid", (Grid,), {"__annotations__": {"colour": str}, "colour": "red", "__module__": Grid.__module__})
    monkeypatch.setitem(Grid.kinds, "grid", newer)
    assert digests() == before
    assert not set(digests(colour="blue")) & set(before)


@needs_shared
@pytest.mark.parametrize("check", sorted(SHARED.glob("released/*/check.py")), ids=lambda path: path.parent.name)
def test_what_was_written_for_an_earlier_release_still_works(check):
    done = subprocess.run([sys.executable, check], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@needs_shared
def test_a_first_release_run_with_a_zeroed_tail_is_not_resumed(tmp_path):
    old = Path(shutil.copytree(SHARED / "released" / "279f4c9", tmp_path / "old", copy_function=shutil.copyfile))
    (old / "stopped").chmod(0o755)
    table = old / "stopped" / "dispatch.csv"
    table.write_bytes(table.read_bytes()[:-3000] + bytes(3000))
    with pytest.raises(parkwatt.InputError, match="gone or changed"):
        run(old / "park.yaml", out=old / "stopped", resume=True)
