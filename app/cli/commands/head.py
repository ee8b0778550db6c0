from contextlib import suppress
from typing import Annotated

import typer

from ..main import app

IpOption = Annotated[
    str, typer.Option(metavar="ADDRESS", help="The IP address at which the others reach this machine.")
]


@app.command()
def head(ip: IpOption, port: Annotated[int, typer.Option(min=1, max=65535, help="Where sites join.")] = 6379) -> None:
    """Start a cluster on the coordinator's machine, and keep it up until Ctrl-C."""
    from ....protocols.transports.ray_cluster import head_node, keep, make_token
    from ...terminal import say

    if path := make_token():
        say(f"wrote a new token to {path}; each site needs a copy")
    with suppress(KeyboardInterrupt), head_node(ip, port) as node:
        say(f"the head is up at {node.gcs_address}")
        keep(node)
