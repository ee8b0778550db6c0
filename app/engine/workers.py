"""Independent runs, spread over the machine's cores."""

import multiprocessing
import signal
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from .placement import cores

MOST_WORKERS = 8

Key = TypeVar("Key", bound=tuple[Any, ...])
Done = TypeVar("Done")


def gather(
    tasks: Mapping[Key, Callable[[], Done]], show: Callable[[int, int, str], None], parallel: bool
) -> dict[Key, Done]:
    """Each task's result. Tasks start in order, and must pickle. A worker takes seconds to start, hence `parallel`."""
    workers = min(cores(), MOST_WORKERS, len(tasks)) if parallel else 1

    def collect(finished: Any) -> dict[Key, Done]:
        results: dict[Key, Done] = {}
        for key, result in finished:
            results[key] = result
            show(len(results), len(tasks), " ".join(map(str, key)))
        return {key: results[key] for key in tasks}

    if workers == 1:
        return collect(map(_work, tasks.items()))
    # Ctrl-C goes to the whole process group; the caller takes it, and ends the workers on leaving the block.
    with multiprocessing.get_context("spawn").Pool(
        workers, partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    ) as pool:
        return collect(pool.imap_unordered(_work, tasks.items()))


def _work(item: tuple[Key, Callable[[], Done]]) -> tuple[Key, Done]:
    return item[0], item[1]()
