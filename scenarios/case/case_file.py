"""Finding and reading a case. Nothing that a case names is ever imported or run."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ...protocols.errors import InputError, suggestion
from .. import bundled
from ..documents.document import read_document
from ..documents.oversize import refuse_oversize
from ..documents.source import Source

if TYPE_CHECKING:
    from pydantic import BaseModel


Model = TypeVar("Model", bound="BaseModel")


def read_case(case: Any) -> tuple[Any, Source, str | None]:
    """A case's plain values, within the limits; where they came from; and the name of its file."""
    with _uncollected():
        if isinstance(case, str | Path):
            path = _find(case)
            (given, source), name = read_document(path, str(path if Path(case).is_dir() else case)), path.stem
        else:
            given, source, name = dict(case) if isinstance(case, Mapping) else case, Source(), None
    if isinstance(given, dict):
        given.pop("$schema", None)  # for editors
    refuse_oversize(given, source)
    return given, source, name


def read_model(path: Path, model: type[Model]) -> tuple[Model, Source]:
    """Any YAML or JSON file, with the limits and the errors of a case."""
    with _uncollected():
        given, source = read_document(Path(path))
        return validated(model, given, source), source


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


def validated(model: type[Model], given: Any, source: Source) -> Model:
    from pydantic import ValidationError

    from ..documents.validation_errors import input_error

    try:
        with _uncollected():
            return model.model_validate(given)
    except ValidationError as error:
        raise input_error(error, model, given, source) from None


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
