import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pandas as pd
import psutil
import pytest
from processes import alive, isolated, steps_done, wait_until

from parks import command, grid, load, park, saved
from parkwatt.app.engine.live import Live
from parkwatt.protocols.transports.ray_runtime import embedded_ray

TINY = park(grid=grid(0.3), load=load(2))
ENDLESS = park(100_000, grid=grid(0.3), load=load(2))


def test_the_callers_environment_is_given_back_and_its_home_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    before = dict(os.environ)
    with embedded_ray():
        assert dict(os.environ) == before
    assert not (tmp_path / ".ray" / "auth_token").exists()


def test_actors_have_the_priority_of_their_driver(tmp_path):
    with Live(TINY, out=tmp_path / "out"):
        pids = pd.read_csv(tmp_path / "out" / "agents.csv").pid.tolist()
        assert {psutil.Process(pid).nice() for pid in pids} == {psutil.Process().nice()}


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_ray_contacts_and_listens_on_nothing_but_loopback(tmp_path):
    trace = ["strace", "-f", "--seccomp-bpf", "-o", tmp_path / "trace", "-e", "trace=connect,bind,sendto,sendmsg"]
    subprocess.run(isolated(*trace, *command("run", saved(TINY, tmp_path))), cwd=tmp_path, check=True)
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', (tmp_path / "trace").read_text()))
    assert "127.0.0.1" in addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_ray_starts_in_a_cramped_container(tmp_path):
    """A long temporary directory, 64 MiB of shared memory, and cgroup files that show a quota of half a CPU."""
    deep = tmp_path / ("t" * max(120 - len(str(tmp_path)) - 1, 1))
    deep.mkdir()
    cramp = (
        "mount -t tmpfs -o size=64m none /dev/shm && mount -t tmpfs none /sys/fs/cgroup && "
        'echo "50000 100000" > /sys/fs/cgroup/cpu.max && exec "$@"'
    )
    words = isolated(
        "sh", "-c", cramp, "-", *command("run", saved(TINY, tmp_path), "--out", tmp_path / "out"), "--method", "central"
    )
    subprocess.run(words, env=os.environ | {"TMPDIR": str(deep)}, check=True, timeout=300)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "converged"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])  # SIGKILL is in test_recovery.py
def test_an_ended_driver_leaves_no_process_and_a_run_to_resume(tmp_path, ending):
    out = tmp_path / "out"
    driver = subprocess.Popen(command("run", saved(ENDLESS, tmp_path), "--out", out, "--method", "central"))
    try:
        assert wait_until(lambda: steps_done(out) > 2)
        family = psutil.Process(driver.pid).children(recursive=True)
        sessions = {word.split("=")[-1] for p in family for word in p.cmdline() if word.startswith("--log_dir=")}
    finally:
        driver.send_signal(ending)
    assert driver.wait(60) == 130
    assert len(family) > 3
    assert wait_until(lambda: not any(map(alive, family)), 30)
    assert sessions and not any(Path(path).exists() for path in sessions)
    assert json.loads((out / "summary.json").read_text())["steps"] == steps_done(out)
    with Live(ENDLESS, out=out, resume=True, backend="inline") as live:
        assert live.time == pd.Timestamp("2025-01-06", tz="UTC") + pd.Timedelta(hours=steps_done(out))
