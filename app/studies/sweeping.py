"""What the studies share: a sweep whose runs must succeed."""

import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...protocols.errors import ParkwattError
from ...results.sweep_folder import Row, described
from ..engine.sweeps import Changes, Sweep


@contextmanager
def swept(case: Any, runs: Iterable[Changes], allowed: Collection[str] = (), **options: Any) -> Iterator[list[Row]]:
    """A row a run, whose folders last as long as the block. A run must converge, or have an `allowed` status."""
    with tempfile.TemporaryDirectory(prefix="parkwatt-") as folder:
        sweep = Sweep(case, list(runs), {"backend": "inline", **options})
        rows = sweep.run_into(Path(folder), overwrite=False, resume=False, progress=False, report=False)
        for row in rows:
            if row.status not in ("converged", *allowed):
                raise ParkwattError(f"a run of the study is {row.status}: {described(row.changes)[:200]}: {row.cause}")
        yield rows
