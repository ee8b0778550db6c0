"""A park and its run folder, from opening to closing: the loop behind both `run` and live use."""

import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

from parkwatt.measured import Measured
from parkwatt.park import Move, Park
from parkwatt.protocols.errors import InputError, ParkwattError
from parkwatt.recorder import Recorder
from parkwatt.results import folder
from parkwatt.results.checkpoint import Checkpoint
from parkwatt.scenarios.case_file import load_case
from parkwatt.scenarios.fingerprint import fingerprint, first_fingerprint
from parkwatt.scenarios.job import Job

FREE_TO_CHANGE = {"backend", "address", "timeout", "network", "max_rounds", "resume"}  # when a run is resumed


class Session:
    """Entering it claims the folder and reads the case; `start` brings the agents up."""

    def __init__(
        self, path: Path, case: Any, options: Mapping[str, Any], overwrite: bool = False, live: bool = False
    ) -> None:
        self.live = live
        self.path, self.overwrite, self.began = path, overwrite, time.perf_counter()
        self.case = load_case(case)
        self.options = {name: value for name, value in options.items() if value is not None}
        self.resume = bool(self.options.get("resume", self.case.run.resume))
        self._open = ExitStack()

    def __enter__(self) -> Self:
        path = self.path
        if self.resume and self.overwrite:
            raise InputError("--resume goes on with a run and --overwrite replaces it: choose one")
        if self.resume and not path.is_dir():
            raise InputError(f"{path}: no run to resume; name the run's folder with --out")
        with ExitStack() as stack:
            stack.enter_context(folder.claimed(path))
            # A run that was killed before its agents were up has left nothing, and starts again.
            saved = Checkpoint.read(path) if self.resume and folder.holds_anything(path) else None
            if saved is None:
                folder.check_free(path, self.overwrite)
            remembered = {name: saved.options[name] for name in saved.given if name != "address"} if saved else {}
            job = Job(self.case, remembered | self.options)
            self.park = park = Park(job)
            seats, options = [seat.name for seat in park.seats], job.options.model_dump(mode="json")
            self.checkpoint = Checkpoint(fingerprint(job), seats, options, list(job.overrides))
            if saved:
                self._take_up(saved)
            self._open = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def start(self) -> None:
        self._open.enter_context(self.park)
        with self._writing():
            self.recorder = self._open.enter_context(
                closing(Recorder(self.park, self.path, self.checkpoint, self.began, self.live))
            )
        self.park.on_restart = self._note_restart

    def advance(self, measured: Measured | None = None) -> Move:
        if self.recorder.torn or self.recorder.tally.steps != self.park.step:
            raise ParkwattError(f"{self.path}: the last step was not recorded; open the run again with resume=True")
        move = self.park.advance(measured, must_pass=self.live)
        with self._writing():
            self.recorder.add(move)
        return move

    def _note_restart(self) -> None:
        with self._writing():
            self.recorder.note_restart()

    def _take_up(self, saved: Checkpoint) -> None:
        path, new = self.path, self.checkpoint
        for name, before in saved.options.items():
            if name not in FREE_TO_CHANGE and new.options.get(name) != before:
                cause = f"the run in {path} began with {before}, and cannot go on with {new.options.get(name)}"
                raise self.park.job.option_error(name, cause)
        if new.fingerprint != saved.fingerprint and first_fingerprint(self.park.job) != saved.fingerprint:
            raise InputError(
                f"{self.case._source.name}: the case or its data have changed since the run in {path} began"
            )
        if new.seats != saved.seats:
            raise InputError(f"{path}: the run began with {len(saved.seats)} actors; resume it with as many cores")
        self.park.take_up(saved.latest_whole(path).park)
        self.park.transport.traffic, self.park.transport.restarts = saved.traffic, saved.restarts
        saved.options, saved.given = new.options, new.given
        self.checkpoint = saved

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with _uninterrupted():
                yield
        except OSError as error:
            advice = "; finished steps are kept, and --resume goes on" if (self.path / folder.STATE).exists() else ""
            raise ParkwattError(f"{self.path}: cannot write: {error.strerror}{advice}") from None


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
