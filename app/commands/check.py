from parkwatt.cli import app
from parkwatt.commands.run import CaseArgument


@app.command()
def check(case: CaseArgument) -> None:
    """Validate a case, and say how every series was read."""
    from parkwatt.park import Park
    from parkwatt.scenarios.case_file import load_case
    from parkwatt.scenarios.job import Job
    from parkwatt.terminal import alert, say, show_table

    job = Job(load_case(case), {})
    method = Park(job).method
    series = job.resolver.resolve(job.case.series)
    rows = [
        (name, *(f"{figure:.5g}" for figure in (values.min(), values.mean(), values.max())), job.resolver.notes[name])
        for name, values in series.items()
    ]
    if rows:
        show_table(rows, ("series", "min", "mean", "max", "read as"))
    for text in job.warnings:
        alert("warning", text)
    say(
        f"{case} is valid: {len(job.agents)} agents, {len(job.markets)} markets, {job.steps} steps of "
        f"{job.case.time.step} from {job.edges[0].isoformat()}, method {method.name}"
    )
