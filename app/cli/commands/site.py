import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..main import app
from .head import IpOption


@app.command()
def site(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The `site` that this machine's agents name.")],
    address: Annotated[str, typer.Option(metavar="HOST:PORT", help="The head.")],
    ip: IpOption,
    file: Annotated[
        Path | None, typer.Option("--file", metavar="FILE", help="The site's own devices and series.")
    ] = None,
) -> None:
    """Join this machine to a cluster as a site, and keep it there until Ctrl-C."""
    from ....protocols.transports.ray_cluster import keep, site_node
    from ....scenarios.case.site_file import SiteFile
    from ...engine.site_host import SITE_FILE, SITE_PLUGINS
    from ...terminal import say

    if file:
        SiteFile.load(file, name)
    plugins = os.pathsep.join(os.path.abspath(path) for path in context.find_root().params["plugin"] or ())
    settings = {SITE_FILE: str(file.absolute()) if file else "", SITE_PLUGINS: plugins}
    with suppress(KeyboardInterrupt), site_node(name, address, ip, settings) as node:
        say(f"site {name} has joined {address}")
        keep(node)
