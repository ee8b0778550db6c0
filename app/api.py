"""`parkwatt.run`: a whole case, from its file to its run folder."""

import shutil
import signal
import tempfile
import threading
import time
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from parkwatt.park import Park
from parkwatt.recorder import Recorder
from parkwatt.results import folder
from parkwatt.results.result import Result
from parkwatt.scenarios.case import Case
from parkwatt.scenarios.case_file import load_case
from parkwatt.scenarios.job import Job
from parkwatt.terminal import progress_bar


def run(
    case: Case | Mapping[str, Any] | str | Path,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **options: Any,
) -> Result:
    """Run a case: a path, the name of a bundled case, a `Case`, or a mapping with a case's keys.

    `options` are those of `parkwatt run`, and override the case's own. Without `out`, the run folder is temporary
    and lasts as long as the result. Raises `InputError` or `InfeasibleError`; a step that did not converge raises
    nothing, and is marked in `summary["status"]` and in `steps`.
    """
    path = Path(tempfile.mkdtemp(prefix="parkwatt-") if out is None else out)
    try:
        result = run_into(path, case, options, overwrite, progress)
    except BaseException:
        if out is None:
            shutil.rmtree(path, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(result, shutil.rmtree, path, ignore_errors=True)
    for text in result.summary["warnings"]:
        warnings.warn(text, stacklevel=2)
    return result


def run_into(path: Path, case: Any, options: Mapping[str, Any], overwrite: bool, progress: bool) -> Result:
    began = time.perf_counter()
    folder.check_free(path, overwrite)
    park = Park(Job(load_case(case), options))
    with progress_bar(park.job.steps, progress) as show, park:
        folder.clear(path)
        park.method.show = lambda text: show(park.step, text)
        with closing(Recorder(park, path, began)) as recorder:
            while park.step < park.job.steps:
                move = park.advance()
                with _uninterrupted():
                    recorder.add(move)
                show(park.step, f"{move.traffic.rounds} rounds")
    return Result(path)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back while a step is written, so that the tables and the totals agree."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) is not None]
    handlers = [signal.signal(number, lambda number, _: held.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
