"""Every agent in the caller's process. Messages are still encoded, so results and counts match Ray's."""

from collections.abc import Collection, Mapping, Sequence

from .transport import Actor, ActorSpec, Place, Transport, serve


class InlineTransport(Transport):
    def __init__(self) -> None:
        super().__init__()
        self.actors: list[Actor] = []

    def start(self, specs: Sequence[ActorSpec]) -> None:
        self.specs, self.places = specs, [Place.here()] * len(specs)
        self.restart()

    def restart(self, lost: Collection[int] = ()) -> None:
        self.restarts += len(lost)
        self.actors = [spec.build() for spec in self.specs]

    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        return [serve(self.actors[actor], payload) for actor, payload in payloads.items()]

    def close(self) -> None:
        self.actors = []
