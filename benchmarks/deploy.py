"""What saving state costs, what lost messages cost, and (named `kills`) fifty kills at random moments."""

import csv
import os
import random
import signal
import subprocess
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import yaml

import parkwatt
from measure import REAL_WEEK, command, main, report
from parkwatt.app.engine.recorder import Recorder
from parkwatt.protocols.transports.ray_runtime import embedded_ray
from parkwatt.scenarios.bundled import synthetic

CASE = REAL_WEEK if REAL_WEEK.exists() else synthetic.park(steps=168)
KILLS, KILLS_A_RUN, DRIVER_SHARE = 50, 10, 0.2


def saving():
    """Timed inside one run, so that a busy moment counts on both sides."""
    spent = 0.0

    def timed(method):
        def call(*arguments):
            nonlocal spent
            began = time.perf_counter()
            result = method(*arguments)
            spent += time.perf_counter() - began
            return result

        return call

    with embedded_ray(), patch.multiple(Recorder, _save=timed(Recorder._save), _savepoint=timed(Recorder._savepoint)):
        for storage in ("drift", "learnt"):
            spent = 0.0
            summary = parkwatt.run(CASE, storage=storage).summary
            share = 100 * spent / summary["seconds"]["coordination"]
            report(f"saving state, % of {summary['method']}'s coordination on Ray, storage {storage}", share, most=5)


def loss():
    sound, lossy = (parkwatt.run(CASE, backend="inline", network=f"delay=20ms,loss={p}").summary for p in (0, 0.2))
    report("20% of messages lost: cost against the lossless run", abs(lossy["cost"] / sound["cost"] - 1), most=1e-3)
    report("  messages against that run", lossy["messages"] / sound["messages"], least=1)
    report("  simulated time against that run", lossy["seconds"]["simulated"] / sound["seconds"]["simulated"])


def kills():
    """Runs of a small park, each with ten SIGKILLs: of a random actor, or of the driver, which is then resumed."""
    warnings.simplefilter("ignore")
    errors, whole_runs, drivers, actors, restarts = [], 0, 0, 0, 0
    for seed in range(KILLS // KILLS_A_RUN):
        case, draw = synthetic.park(1, 1, steps=130, seed=seed), random.Random(seed)
        whole = parkwatt.run(case, backend="inline")
        with tempfile.TemporaryDirectory() as folder:
            path, out = Path(folder, "case.yaml"), Path(folder, "out")
            path.write_text(yaml.safe_dump(case, sort_keys=False))
            words, passed = command("run", path, "--out", out), 0
            driver = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            try:
                for step in sorted(draw.sample(range(1, 90), KILLS_A_RUN)):
                    while _rows(out) < max(step, passed + 1):
                        if driver.poll() is not None:
                            raise SystemExit(f"seed {seed}: the run ended early, with status {driver.returncode}")
                        time.sleep(0.005)
                    time.sleep(draw.uniform(0, 0.02))
                    if draw.random() < DRIVER_SHARE:
                        drivers += 1
                        driver.kill()
                        driver.wait()
                        driver = subprocess.Popen(
                            [*words, "--resume"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                        )
                    else:
                        actors += 1
                        os.kill(draw.choice(_pids(out)), signal.SIGKILL)
                    passed = _rows(out) + 1  # the step under way may yet finish; the one after shows a recovery
                status = driver.wait()
            finally:
                driver.terminate()
            result = parkwatt.Result(out)
            errors.append(abs(result.summary["cost"] / whole.summary["cost"] - 1))
            restarts += result.summary["restarts"]
            tables = ("steps", "dispatch", "prices", "storage")
            whole_runs += not status and all(result.table(t).time.equals(whole.table(t).time) for t in tables)
    report(
        f"{actors} actors and {drivers} drivers killed: worst cost against an undisturbed run", max(errors), most=1e-4
    )
    report("  runs that ended well, with every row once", whole_runs, least=len(errors))
    report("  restarts counted", restarts, least=actors)


def _rows(out):
    with suppress(FileNotFoundError):
        return (out / "steps.csv").read_bytes().count(b"\n") - 1
    return 0


def _pids(out):
    with (out / "agents.csv").open() as file:
        return [int(row["pid"]) for row in csv.DictReader(file)]


if __name__ == "__main__":
    main(saving, loss, named=(kills,))
