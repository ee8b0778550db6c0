from pathlib import Path
from typing import Annotated

import typer

from ..main import app

Detected = Annotated[str | None, typer.Option(help="Only where the file leaves it ambiguous.")]


@app.command()
def estimate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Columns: time, load, offer_4h, ...; maybe baseline.")],
    timezone: Annotated[str | None, typer.Option(help="The meters' clock. Default: UTC.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the estimate as JSON.")] = False,
    separator: Detected = None,
    decimal: Detected = None,
    encoding: Detected = None,
    sheet: Detected = None,
    time_format: Detected = None,
) -> None:
    """Fit how factories respond to incentives, from meter totals in a CSV or xlsx file."""
    import json
    from dataclasses import asdict

    from ...estimation.fit import NAMES, estimate_response
    from ...terminal import say, show_table

    reading = {"separator": separator, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    found = estimate_response(file, timezone=timezone, time_format=time_format, **reading)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=2))
        return
    rows = [
        (name, f"{getattr(found, name):.4g}", f"{found.errors[name]:.2g}")
        if name in found.errors
        else (name, "not identified", "")
        for name in NAMES
    ]
    show_table(rows, ("", "estimate", "standard error"))
    if found.rmse is not None:
        say(
            f"RMS error over {found.rows} readings: {found.rmse:.4g}, against {found.rmse_without:.4g} with no response"
        )
    for note in found.notes:
        say(note)
