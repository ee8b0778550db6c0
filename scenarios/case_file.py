"""Finding and reading a case. Nothing that a case names is ever imported or run."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..protocols.errors import InputError, suggestion
from . import bundled
from .document import read_document
from .oversize import refuse_oversize
from .source import Source

if TYPE_CHECKING:
    from pydantic import BaseModel

    from .case import Case

Model = TypeVar("Model", bound="BaseModel")


def load_case(case: "Case | Mapping[str, Any] | str | Path") -> "Case":
    with _uncollected():
        if isinstance(case, str | Path):
            path = _find(case)
            given, source = read_document(path, str(path if Path(case).is_dir() else case))
        else:
            given, source = dict(case) if isinstance(case, Mapping) else case, Source()
        if isinstance(given, dict):
            given.pop("$schema", None)  # for editors
        refuse_oversize(given, source)
        from .case import Case  # with cvxpy and pandas: a file past a limit is refused without waiting for them

        if isinstance(case, Case):
            return case
        loaded = _validated(Case, given, source)
    loaded._source = source
    if isinstance(case, str | Path):
        loaded.name = loaded.name or path.stem
    return loaded


def read_model(path: Path, model: type[Model]) -> tuple[Model, Source]:
    """Any YAML or JSON file, with the limits and the errors of a case."""
    with _uncollected():
        given, source = read_document(Path(path))
        return _validated(model, given, source), source


def _find(case: str | Path) -> Path:
    path = Path(case)
    try:
        if path.is_dir() and (path / "case.yaml").is_file():
            return path / "case.yaml"
        if not path.is_file() and str(case) in bundled.names():
            return bundled.path(str(case))
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{case}: {error.strerror}") from None
    raise InputError(f"{case}: no such file or bundled case; {suggestion(case, bundled.names())}")


def _validated(model: type[Model], given: Any, source: Source) -> Model:
    from pydantic import ValidationError

    from .complaints import complain

    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise complain(error, model, given, source) from None


@contextmanager
def _uncollected() -> Iterator[None]:
    """A large case is millions of new objects and no garbage; the collector would go over them again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
