"""One Ray actor a seat, each on the node that offers its site."""

import pickle
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

import psutil

from . import lines, watchdog
from .errors import InputError, suggestion
from .ray_cluster import Node, joined_ray, nodes, version
from .ray_runtime import embedded_ray
from .transport import AgentLostError, Listener, Lost, Place, Seat, Transport, serve

START_SECONDS = 120  # allowed on top of the timeout, for an actor to start and import
MOST_STARTS = 5  # of one actor in a row, on a node that is alive


class Actor:
    """The far end, on a Ray worker."""

    listener: Listener

    def build(self, drivers_version: str, search_path: list[str], recipe: bytes) -> Place | str:
        """Where the listener is, or why there is none."""
        if version() != drivers_version:
            return f"its machine has parkwatt {version()}, and the coordinator has {drivers_version}"
        # A user's own device must be importable here as it was in the user's process.
        sys.path.extend(folder for folder in search_path if folder not in sys.path)
        try:
            self.listener = pickle.loads(recipe)()
        except (InputError, ModuleNotFoundError) as error:
            return str(error)
        return Place.here()

    def serve(self, payload: bytes) -> bytes:
        return serve(self.listener, payload)

    def call_in(self, address: str, seat: int) -> None:
        lines.call_in(address, seat, self.serve)

    def echo(self) -> None:
        """Does nothing: the floor that a round is measured against."""


class RayTransport(Transport):
    """A lost actor is replaced by a new one, not restarted by Ray: its site may come back as another node."""

    def __init__(self, address: str | None = None, timeout: float = 600.0) -> None:
        super().__init__()
        self.address, self.timeout = address, timeout
        self.actors: list[Any] = []
        self.lines: dict[int, Connection] = {}
        self._homes: dict[int, Node] = {}
        self._processes: dict[int, psutil.Process] = {}  # of the actors, if all are on this machine
        self._open = ExitStack()

    def start(self, seats: Sequence[Seat]) -> None:
        self._ray = ray = self._open.enter_context(joined_ray(self.address) if self.address else embedded_ray())
        self._actor = ray.remote(num_cpus=0, enable_task_events=False)(Actor)
        self.seats, self.actors, self.places = seats, [None] * len(seats), [Place.here()] * len(seats)
        members = nodes(ray)
        self._local = not self.address and len(members) == 1
        offered = [site for node in members for site in node.sites]
        for seat in seats:
            if seat.site is not None and seat.site not in offered and not self._local:
                hint = suggestion(seat.site, offered) if offered else "start it with `parkwatt site`"
                raise InputError(f"site {seat.site!r}, which {seat.name} names, has not joined the cluster; {hint}")
        self.restart()

    def restart(self, lost: Collection[int] = ()) -> None:
        deadline, starts = time.monotonic() + self.timeout, dict.fromkeys(range(len(self.seats)), 0)
        again = set(lost)
        while True:
            self._hang_up()
            for seat in lost:
                self._end(seat)
                if seat in self._processes:  # a hung process does not hear Ray
                    watchdog.end([self._processes.pop(seat)])
            try:
                self._place(deadline)
                self._build()
                break
            except Lost as failure:
                lost = {*failure.dead, *failure.hung}
                again |= lost
                for seat in lost:
                    starts[seat] += 1
                    # Ray takes some seconds to notice a lost node, and until then every start on it fails.
                    if starts[seat] >= MOST_STARTS and (self._local or time.monotonic() > deadline):
                        raise AgentLostError(f"{self.seats[seat].name} could not be started") from None
                time.sleep(0 if self._local else 1)
        self.restarts += len(again)

    def carry(self, payloads: Mapping[int, bytes]) -> list[bytes]:
        if self.lines:
            return lines.carry(self.lines, payloads)
        return self._gather({seat: self.actors[seat].serve.remote(out) for seat, out in payloads.items()}, self.timeout)

    def close(self) -> None:
        with self._open:
            self._hang_up()
            for seat in range(len(self.actors)):
                self._end(seat)

    def _place(self, deadline: float) -> None:
        """Start an actor for each empty seat, waiting until the deadline for a site that is away."""
        strategy = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
        members = nodes(self._ray)
        for index, seat in enumerate(self.seats):
            while self.actors[index] is None:
                if homes := self._homes_for(seat, members):
                    self._homes[index] = home = homes[index % len(homes)]
                    self.actors[index] = self._actor.options(scheduling_strategy=strategy(home.id, False)).remote()
                elif time.monotonic() > deadline:
                    raise AgentLostError(
                        f"site {seat.site!r}, with {seat.name}, did not come back within {self.timeout:g} s"
                    )
                else:
                    time.sleep(0.5)
                    members = nodes(self._ray)

    def _homes_for(self, seat: Seat, members: list[Node]) -> list[Node]:
        if self._local:
            return members
        if seat.site is not None:
            return [node for node in members if seat.site in node.sites]
        return [node for node in members if not node.sites] or members  # an owner's machine is for its own agents

    def _build(self) -> None:
        ours, patience = version(), self.timeout + START_SECONDS
        calls = {
            index: actor.build.remote(ours, sys.path, self._ray.cloudpickle.dumps(seat.build))
            for index, (actor, seat) in enumerate(zip(self.actors, self.seats, strict=True))
        }
        for index, place in enumerate(self._gather(calls, patience)):
            seat = self.seats[index]
            if isinstance(place, str):
                raise InputError(f"{seat.name if seat.site is None else f'site {seat.site!r}'}: {place}")
            self.places[index] = place if self._local else replace(place, host=self._homes[index].ip)
        if self._local and lines.AVAILABLE and all(place.host == Place.here().host for place in self.places):
            with suppress(psutil.Error):
                self._processes = {index: psutil.Process(place.pid) for index, place in enumerate(self.places)}
            with lines.switchboard(len(self.seats)) as board:
                calls = {index: actor.call_in.remote(board.address, index) for index, actor in enumerate(self.actors)}
                self._gather(calls, patience)
                self.lines = dict(lines.accept(board, self.timeout) for _ in self.seats)

    def _gather(self, calls: Mapping[int, Any], timeout: float) -> list[Any]:
        """The results of a call to each of some seats. Whoever is lost, all the others are heard out."""
        ray, deadline = self._ray, time.monotonic() + timeout
        errors = ray.exceptions
        gone = errors.RayActorError, errors.ActorUnschedulableError, errors.NodeDiedError, errors.ObjectLostError
        with suppress(errors.GetTimeoutError, errors.OutOfMemoryError, *gone):
            return ray.get(list(calls.values()), timeout=timeout)
        results, dead, hung = [], [], []
        for seat, call in calls.items():
            try:
                results.append(ray.get(call, timeout=max(deadline - time.monotonic(), 0)))
            except errors.GetTimeoutError:
                hung.append(seat)
            except errors.OutOfMemoryError:
                raise AgentLostError(
                    f"Ray ended {self.seats[seat].name}, as its machine is out of memory; free some, or use fewer "
                    "steps a window, fewer scenarios or --backend inline"
                ) from None
            except gone:
                dead.append(seat)
        if dead or hung:
            raise Lost(dead, hung)
        return results

    def _hang_up(self) -> None:
        while self.lines:
            self.lines.popitem()[1].close()

    def _end(self, seat: int) -> None:
        actor, self.actors[seat] = self.actors[seat], None
        if actor is not None:
            self._ray.kill(actor)
