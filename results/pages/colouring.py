"""One colour for each device, through all of a page's plots."""

from collections import Counter
from collections.abc import Iterable

from .page import Choice, Plot, Section
from .traces import COLOURS


def colour_by_name(sections: Iterable[Section]) -> None:
    """Traces of one name get one colour. A colour is used again only by names that share no plot, if any is left."""
    blocks = [block for section in sections for block in section.blocks if isinstance(block, Plot | Choice)]
    plots = [plot for block in blocks for plot in (block.plots if isinstance(block, Choice) else [block])]
    plots = [plot for plot in plots if not any("fill" in trace for trace in plot.traces)]  # a band is of no one device
    beside: dict[str, set[str]] = {}
    for plot in plots:
        for trace in plot.traces:
            beside.setdefault(trace["name"], set()).update(other["name"] for other in plot.traces)
    chosen: dict[str, str] = {}
    for name in sorted(beside, key=lambda name: -len(beside[name])):
        near, used = Counter(chosen.get(other) for other in beside[name]), Counter(chosen.values())
        chosen[name] = min((near[colour], used[colour], place, colour) for place, colour in enumerate(COLOURS))[-1]
    for trace in (trace for plot in plots for trace in plot.traces):
        trace["line"]["color"] = chosen[trace["name"]]
        if "fillcolor" in trace:
            trace["fillcolor"] = chosen[trace["name"]]
