"""Loading a user's own Python file. Only the command line names one: a case never does."""

import importlib
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ...protocols.errors import InputError

if TYPE_CHECKING:
    from ...scenarios.case.job import Job


def load_plugin(path: Path) -> ModuleType:
    """Import a file by its name, from its folder, so that Ray's actors can import it the same way."""
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"{path}: not a Python file")
    found = path.resolve()
    if str(found.parent) not in sys.path:
        sys.path.append(str(found.parent))
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(found.stem)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(found)]
        where = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"{where}: {type(error).__name__}: {error}") from None
    if Path(module.__file__ or "").resolve() != found:
        raise InputError(f"{path}: another module is already called {found.stem!r}; rename the file")
    return module


def try_own_devices(job: "Job") -> None:
    """Pose the first window of every agent that has a user's own device, so that a mistake shows before a run."""
    from ...agents.compiler.fleet import Fleet  # slow to import, and a plugin is loaded before every command
    from ...agents.modelling.mistakes import is_foreign

    if owners := [owner for owner, devices in job.agents.items() if any(map(is_foreign, devices.values()))]:
        fleet = Fleet(job.holdings(owners))
        fleet.formulate(job.span(0), fleet.initial_state())
