import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from parks import command, grid, load, park, run, saved
from parkwatt.protocols.ray_runtime import embedded_ray

TINY = park(grid=grid(0.3), load=load(2))
ENDLESS = park(100_000, grid=grid(0.3), load=load(2))


def isolated(*words):
    """A command in namespaces of its own, with no route out."""
    prefix = ["unshare", "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("namespaces cannot be made here")
    return [*prefix, *map(str, words)]


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def test_the_callers_environment_is_given_back():
    before = dict(os.environ)
    with embedded_ray():
        assert dict(os.environ) == before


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
    words = isolated("sh", "-c", cramp, "-", *command("run", saved(TINY, tmp_path), "--out", tmp_path / "out"))
    subprocess.run(words, env=os.environ | {"TMPDIR": str(deep)}, check=True, timeout=300)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "converged"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_ended_driver_leaves_no_process_and_spares_other_runs(tmp_path, ending, shared_ray):
    steps = tmp_path / "out" / "steps.csv"
    driver = subprocess.Popen(command("run", saved(ENDLESS, tmp_path), "--out", steps.parent))
    try:
        assert wait_until(lambda: steps.exists() and steps.read_text().count("\n") > 3, 200)
        family = psutil.Process(driver.pid).children(recursive=True)
        sessions = {word.split("=")[-1] for p in family for word in p.cmdline() if word.startswith("--log_dir=")}
    finally:
        driver.send_signal(ending)
    assert driver.wait(60) == (-ending if ending == signal.SIGKILL else 130)
    assert len(family) > 3
    assert wait_until(lambda: not any(map(alive, family)), 30)
    assert sessions and not any(Path(path).exists() for path in sessions)
    if ending != signal.SIGKILL:
        assert json.loads((steps.parent / "summary.json").read_text())["steps"] == steps.read_text().count("\n") - 1
    else:
        assert run(TINY, backend="ray", method="central").summary["status"] == "converged"
