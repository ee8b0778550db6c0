"""The park paper's section 5: what storage, renewables and incentives save, and what the cost depends on."""

from ....results.findings import Findings, joined
from ...engine.workers import gather
from .. import Show
from . import peaks, prices, savings

SLOTS, SEEDS = 360, 3
FEWEST_SLOTS = 36  # the hubs make no offer until they have seen a day's prices


def study(show: Show, size: float = 1.0, seed: int = 0) -> Findings:
    """A size under 1 shortens the span and thins the sweeps; the number of seeds follows the size either way."""
    steps, whole = max(round(SLOTS * min(size, 1)), FEWEST_SLOTS), size >= 0.5
    seeds = range(seed, seed + max(round(SEEDS * size), 1))
    tasks = prices.tasks(steps, seed, whole) | peaks.tasks(steps, seed) | savings.tasks(steps, seeds, whole)
    runs = gather(tasks, show, parallel=size >= 0.2)
    parts = [
        savings.savings(runs, seeds),
        savings.curves(runs, seeds),
        peaks.peaks(runs, seeds),
        prices.spreads(runs, seed),
        savings.hindsight(runs, seeds),
    ]
    setting = (
        f"The bundled industrial-park-incentives, online over {steps} hourly slots, in the weather of {len(seeds)} "
        "seed(s). Each hub offers incentives to move load by 1, 2, 4 or 8 hours either way, by a response that it "
        "fitted to 30 simulated days of meter totals. Each slot is solved centrally, which is quickest here; "
        "cost_by_prices_over_central shows how far a shorter run by prices alone ends from that. Costs count the "
        "energy left in store at its market's mean price."
    )
    return joined("An industrial park on two timescales", setting, parts)
