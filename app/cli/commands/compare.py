from pathlib import Path
from typing import Annotated

import typer

from ....protocols.errors import InputError
from ..main import app
from .report import Overwrite, check_page_free


@app.command()
def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Run folders; the first is the base.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a page with plots.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Set runs side by side."""
    from ....results.pages.comparison import Comparison
    from ....results.pages.reading import Run
    from ....results.result import Result
    from ...terminal import alert, say, show_table

    if len(folders) < 2:
        raise InputError("compare needs at least two run folders")
    check_page_free(out, overwrite)
    names = [folder.resolve().name for folder in folders]
    if len(set(names)) < len(names):
        names = [str(folder) for folder in folders]
    comparison = Comparison(names, [Run(Result(folder)) for folder in folders])
    show_table(comparison.figures(), ("", *names))
    for text in comparison.cautions():
        alert("warning", text)
    if out is not None:
        say(f"Wrote {comparison.page().write(out)}")
