"""One Ray actor a seat."""

import pickle
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from multiprocessing.connection import Connection
from typing import Any

from . import lines
from .ray_runtime import embedded_ray
from .transport import Listener, Place, Seat, Transport, serve


class Actor:
    """The far end, on a Ray worker."""

    listener: Listener

    def build(self, search_path: list[str], recipe: bytes) -> Place:
        # A user's own device must be importable here as it was in the user's process.
        sys.path.extend(folder for folder in search_path if folder not in sys.path)
        self.listener = pickle.loads(recipe)()
        return Place.here()

    def serve(self, payload: bytes) -> bytes:
        return serve(self.listener, payload)

    def call_in(self, address: str, seat: int) -> None:
        lines.call_in(address, seat, self.serve)

    def echo(self) -> None:
        """Does nothing: the floor that a round is measured against."""


class RayTransport(Transport):
    def __init__(self) -> None:
        super().__init__()
        self.actors: list[Any] = []
        self.lines: dict[int, Connection] = {}
        self._open = ExitStack()

    def start(self, seats: Sequence[Seat]) -> None:
        self._ray = ray = self._open.enter_context(embedded_ray())
        actor = ray.remote(num_cpus=0, enable_task_events=False)(Actor)
        self.actors = [actor.remote() for _ in seats]
        recipes = (ray.cloudpickle.dumps(seat.build) for seat in seats)
        self.places = ray.get(
            [handle.build.remote(sys.path, recipe) for handle, recipe in zip(self.actors, recipes, strict=True)]
        )
        if lines.AVAILABLE and len(ray.nodes()) == 1 and all(place.host == Place.here().host for place in self.places):
            with lines.switchboard(len(seats)) as board:
                ray.get([handle.call_in.remote(board.address, seat) for seat, handle in enumerate(self.actors)])
                self.lines = dict(lines.accept(board) for _ in seats)

    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        if not self.lines:
            return self._ray.get([self.actors[seat].serve.remote(payload) for seat, payload in payloads.items()])
        for seat, payload in payloads.items():
            self.lines[seat].send_bytes(payload)
        return [lines.receive(self.lines[seat]) for seat in payloads]

    def close(self) -> None:
        with self._open:
            while self.lines:
                self.lines.popitem()[1].close()
            while self.actors:
                self._ray.kill(self.actors.pop())
