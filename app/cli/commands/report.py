from pathlib import Path
from typing import Annotated

import typer

from ....protocols.errors import InputError
from ..main import app

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")]


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Plot only from this time.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Plot only up to this time.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: DIR/report.html.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write DIR/report.html again."""
    from ....results.result import Result
    from ....results.study_folder import report_study
    from ...terminal import say

    check_page_free(out, overwrite)
    if not (folder / "study.csv").exists():
        Result(folder).report(out, start=start, end=end)
    elif start or end:
        raise InputError(f"--from and --to narrow the plots of a run, and {folder} holds a study")
    else:
        report_study(folder, out)
    say(f"Wrote {out or folder / 'report.html'}")


def check_page_free(out: Path | None, overwrite: bool) -> None:
    if out is not None and out.is_dir():
        raise InputError(f"{out}: is a folder; --out names the page itself, such as {out / 'page.html'}")
    if out is not None and out.exists() and not overwrite:
        raise InputError(f"{out}: the file exists; choose another --out, or add --overwrite")
