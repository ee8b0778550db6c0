"""What a sweep saves by starting Ray and its actors once."""

import subprocess
import tempfile
from functools import partial

from measure import command, main, report, side_by_side

SMALL = "industrial-park", "--method", "newton", "--steps", 6
SIX = "--set", "agents.battery_1.devices.store.capacity=2,3,4,5,6,8"


def six():
    def parkwatt(*words):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(command(*words, "--out", folder), check=True, stdout=subprocess.DEVNULL)

    actions = partial(parkwatt, "run", *SMALL), partial(parkwatt, "sweep", *SMALL, *SIX)
    one, swept = side_by_side(*actions, repeats=1, turns=1)
    report("one run of ten agents over six steps, on Ray (s)", one)
    report("six such runs by sweep, against one run", swept / one, most=2)


if __name__ == "__main__":
    main(six)
