"""The park paper's section 5: what storage, renewables and incentives save, and what the cost depends on."""

from ....results.findings import Findings
from ...engine.workers import gather
from .. import Show
from . import savings, sweeps

SLOTS, SEEDS = 360, 5
FEWEST_SLOTS = 36  # the hubs make no offer until they have seen a day's prices


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """A size under 1 shortens the span and thins the sweeps; the number of seeds follows the size either way."""
    steps, every = max(round(SLOTS * min(size, 1)), FEWEST_SLOTS), size >= 0.5
    seeds = range(seed, seed + max(round(SEEDS * size), 1))
    runs = gather(savings.tasks(steps, seeds) | sweeps.tasks(steps, seeds, every), show, parallel=size >= 0.2)
    parts = [
        savings.savings(runs, seeds),
        savings.peaks(runs, seeds),
        sweeps.spreads(runs),
        sweeps.step_sizes(runs),
        sweeps.hindsight(runs, seeds),
    ]
    setting = (
        f"The bundled industrial-park, online over {steps} hourly slots, in the weather of {len(seeds)} seed(s). Each "
        "hub offers incentives for delays of 1, 2, 4 and 8 hours, by a response that it fitted to 30 simulated days of "
        "meter totals. Each slot is solved centrally, which is quickest here; cost_by_prices_over_central shows how "
        "far a run by prices alone ends from that. Costs count the energy left in store at its market's mean price."
    )
    return Findings(
        "An industrial park on two timescales",
        [figure for part in parts for figure in part.figures],
        [setting, *(note for part in parts for note in part.notes)],
        [chart for part in parts for chart in part.charts],
        {name: table for part in parts for name, table in part.tables.items()},
    )
