"""Watching processes and run folders from outside, and namespaces with no route out."""

import contextlib
import csv
import shutil
import subprocess
import time

import psutil
import pytest


def isolated(*words):
    """A command in namespaces of its own, with no route out."""
    prefix = ["unshare", "--net", "--mount", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("network and mount namespaces cannot be made here: that takes root, unshare and ip")
    return [*prefix, *map(str, words)]


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, seconds=400):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def steps_done(folder):
    path = folder / "steps.csv"
    return path.read_text().count("\n") - 1 if path.exists() else 0


def pid_of(folder, agent):
    with (folder / "agents.csv").open() as file:
        return next(int(row["pid"]) for row in csv.DictReader(file) if row["agent"] == agent)
