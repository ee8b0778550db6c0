import importlib
import inspect
from pathlib import Path
from typing import Annotated

import typer

from ....protocols.errors import InputError, suggestion
from ... import studies
from ..main import app
from .run import new_folder


@app.command()
def study(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(studies.names())}.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder under runs/.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the study in DIR.")] = False,
    size: Annotated[float | None, typer.Option(min=0, help="Scales the work: 0 is the least, 1 the default.")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="The first seed.")] = None,
    case: Annotated[str | None, typer.Option(help="Your own case, where the study takes one.")] = None,
    rule: Annotated[Path | None, typer.Option(metavar="FILE", help="A Python file with your own price rule.")] = None,
) -> None:
    """Redo a paper's experiment, and write study.csv and report.html."""
    from ....results.run_folder import writing
    from ....results.study_folder import write_study
    from ...terminal import progress_bar, say, show_table

    if name not in studies.names():
        raise InputError(f"unknown study {name!r}; {suggestion(name, studies.names())}")
    work = importlib.import_module(f"....studies.{name}", __name__).study
    given = {key: value for key in ("size", "seed", "case", "rule") if (value := context.params[key]) is not None}
    for key in given.keys() - inspect.signature(work).parameters.keys():
        raise InputError(f"--{key}: the study {name!r} does not take it")
    out = out or new_folder(f"study-{name}")
    writing.check_free(out, overwrite)
    with progress_bar(100) as show:
        findings = work(lambda done, total, text: show(100 * done // max(total, 1), text), **given)
    writing.clear(out)
    write_study(findings, out)
    rows = [
        (row.figure, "" if row.paper is None else f"{row.paper:g}", f"{row.ours:.4g}", row.unit)
        for row in findings.figures
    ]
    show_table(rows, ("figure", "paper", "ours", "unit"))
    say(f"See {out / 'report.html'}")
