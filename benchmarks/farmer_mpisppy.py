"""mpi-sppy's L-shaped method on its own farmer example, with HiGHS: `python farmer_mpisppy.py SCENARIOS`."""

import json
import sys
import time

began = time.perf_counter()

from mpisppy.opt.lshaped import LShapedMethod  # noqa: E402
from mpisppy.tests.examples import farmer  # noqa: E402

count = int(sys.argv[1])
names = [f"scen{number}" for number in range(count)]
options = {
    "root_solver": "appsi_highs",
    "sp_solver": "highs",
    "valid_eta_lb": dict.fromkeys(names, -432_000),
    "max_iter": 100,
    "verbose": False,
}
method = LShapedMethod(options, names, farmer.scenario_creator, scenario_creator_kwargs={"num_scens": count})
started = time.perf_counter()
method.lshaped_algorithm()
print(json.dumps({"startup": started - began, "solve": time.perf_counter() - started, "objective": method.root.obj()}))
