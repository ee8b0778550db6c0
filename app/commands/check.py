from parkwatt.cli import app
from parkwatt.commands.run import CaseArgument


@app.command()
def check(case: CaseArgument) -> None:
    """Validate a case, and say how every series was read."""
    from parkwatt.scenarios.case_file import load_case

    loaded = load_case(case)  # each step comes before the next one's slow imports, so that a refusal is quick

    from parkwatt.scenarios.job import Job

    job = Job(loaded, {})

    from parkwatt.park import Park
    from parkwatt.scenarios.futures import futures_of
    from parkwatt.scenarios.plausibility import mix_ups
    from parkwatt.terminal import alert, say

    method = Park(job).method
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
