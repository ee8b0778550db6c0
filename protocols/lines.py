"""A Unix socket to each actor on this machine. A Ray call costs several times an agent's answer; this costs less."""

import socket
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Client, Connection, Listener
from pathlib import Path

from .ray_runtime import short_temp_folder

AVAILABLE = hasattr(socket, "AF_UNIX")
_FAILED = b"\xc1"  # no encoded message starts with it


@contextmanager
def switchboard(backlog: int) -> Iterator[Listener]:
    """Where actors call in, inside a folder that only this user can enter. Lines outlive it."""
    with short_temp_folder() as folder, Listener(str(Path(folder, "lines")), "AF_UNIX", backlog) as listener:
        yield listener


def accept(listener: Listener) -> tuple[int, Connection]:
    """The seat that has called in, and its line."""
    line = listener.accept()
    return int(line.recv_bytes()), line


def call_in(address: str, seat: int, answer: Callable[[bytes], bytes]) -> None:
    """At the actor: answer requests on a new line until the coordinator hangs up."""
    line = Client(address, "AF_UNIX")
    line.send_bytes(str(seat).encode())

    def listen() -> None:
        with line, suppress(EOFError, OSError):
            while True:
                request = line.recv_bytes()
                try:
                    reply = answer(request)
                except Exception:
                    reply = _FAILED + traceback.format_exc().encode()
                line.send_bytes(reply)

    threading.Thread(target=listen, daemon=True).start()


def receive(line: Connection) -> bytes:
    reply = line.recv_bytes()
    if reply.startswith(_FAILED):
        raise RuntimeError(f"an actor failed:\n{reply[1:].decode()}")
    return reply
