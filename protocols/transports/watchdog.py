"""A small process that outlives a killed driver just long enough to end the driver's Ray, by id.

Ray's node agents do not notice a SIGKILL of the driver. This file is also run as a script, so it imports no sibling.
"""

import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil

LOOK_SECONDS = 1.0


def family(driver: psutil.Process, session: str) -> set[psutil.Process]:
    """The driver's children that name the session's folder, and all below them."""
    found: set[psutil.Process] = set()
    with suppress(psutil.Error):
        for child in driver.children():
            with suppress(psutil.Error):
                words = child.cmdline()
                if __file__ not in words and any(session in word for word in words):
                    found |= {child, *child.children(recursive=True)}
    return found


def end(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):  # psutil also refuses an id that has been reused
            process.kill()


@contextmanager
def watching(session: str) -> Iterator[None]:
    """If this process dies inside the block, its Ray is ended and the session's folder removed."""
    words = [sys.executable, "-P", __file__, session]
    with subprocess.Popen(words, stdin=subprocess.PIPE, start_new_session=True) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def _watch(session: str) -> None:
    driver = psutil.Process(psutil.Process().ppid())
    known: set[psutil.Process] = set()
    pipe = threading.Thread(target=sys.stdin.read)  # it closes when the driver dies
    pipe.start()
    while pipe.is_alive():
        known = {process for process in known if process.is_running()} | family(driver, session)
        pipe.join(LOOK_SECONDS)
    end(known)
    psutil.wait_procs(known, timeout=2)
    shutil.rmtree(session, ignore_errors=True)


if __name__ == "__main__":
    _watch(sys.argv[1])
