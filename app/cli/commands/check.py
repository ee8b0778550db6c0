from ..main import app
from .run import CaseArgument


@app.command()
def check(case: CaseArgument) -> None:
    """Validate a case, and say how every series was read."""
    from ....scenarios.case.loading import load_case

    loaded = load_case(case)  # each step comes before the next one's slow imports, so that a refusal is quick

    from ....scenarios.case.job import Job

    job = Job(loaded, {})

    from ....scenarios.case.plausibility import mix_ups
    from ....scenarios.uncertainty.futures import futures_of
    from ...engine.actors import Actors
    from ...engine.storage_context import choose_rule
    from ...terminal import alert, say

    method = Actors(job).method
    choose_rule(job)
    scenarios = f"{len(futures_of(job, list(job.series)).names)} scenarios, " if loaded.uncertainty else ""
    lines = []
    for name, values in job.resolver.resolve(loaded.series).items():
        series, (origin, *details) = loaded.series[name], job.resolver.notes[name].split("; ")
        origin += f", times {series.scale:g}" * (series.scale != 1) + f", plus {series.offset:g}" * (series.offset != 0)
        extent = f"min {values.min():.6g}, mean {values.mean():.6g}, max {values.max():.6g}"
        lines += (
            [f"{name}: {origin}", *(f"  {part}" for part in (*details, extent))]
            if details
            else [f"{name}: {origin}; {extent}"]
        )
    for start in range(0, len(lines), 200):  # rich is slow on one very long text
        say("\n".join(lines[start : start + 200]))
    for text in (*job.warnings, *mix_ups(job)):
        alert("warning", text)
    say(
        f"{case} is valid: {len(job.agents)} agents, {len(job.markets)} markets, {scenarios}{job.steps} steps of "
        f"{loaded.time.step} from {job.edges[0].isoformat()}, method {method.name}"
    )
