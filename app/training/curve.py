"""Reading a learning curve."""

import numpy as np
import pandas as pd

SETTLED = 0.005
LAST = 10


def iterations_to_settle(costs: pd.Series) -> int:
    """The first iteration from which the cost stays within 0.5% of its mean over the last ten."""
    unsettled = np.flatnonzero(np.abs(costs / costs.tail(LAST).mean() - 1) > SETTLED)
    return int(unsettled.max(initial=-1)) + 2
