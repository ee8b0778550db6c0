"""The actor behind a price rule."""

from .compiler.fleet import Holdings
from .host import Host
from .stages.futures import Futures


class Owner(Host):
    """A host that keeps its integers, and what it decides ahead of the scenarios, to itself."""

    def __init__(self, holdings: Holdings, futures: Futures | None = None) -> None:
        super().__init__(holdings)
        self.futures = futures
