from pathlib import Path
from typing import Annotated

import typer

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
    from ...terminal import alert, say, show_table

    check_page_free(out, overwrite)
    comparison = Comparison(folders)
    show_table(comparison.figures(), ("", *comparison.names))
    for text in comparison.cautions():
        alert("warning", text)
    if out is not None:
        say(f"Wrote {comparison.page().write(out)}")
