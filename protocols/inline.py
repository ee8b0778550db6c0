"""Every agent in the caller's process. Messages are still encoded, so results and counts match Ray's."""

from collections.abc import Collection, Mapping, Sequence

from .transport import Listener, Place, Seat, Transport, serve


class InlineTransport(Transport):
    def __init__(self) -> None:
        super().__init__()
        self.listeners: list[Listener] = []

    def start(self, seats: Sequence[Seat]) -> None:
        self.seats, self.places = seats, [Place.here()] * len(seats)
        self.restart()

    def restart(self, lost: Collection[int] = ()) -> None:
        self.restarts += len(lost)
        self.listeners = [seat.build() for seat in self.seats]

    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        return [serve(self.listeners[seat], payload) for seat, payload in payloads.items()]

    def close(self) -> None:
        self.listeners = []
