"""Finding and reading a case. Nothing that a case names is ever imported or run."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from ..protocols.errors import InputError, suggestion
from . import bundled
from .case import Case
from .complaints import complain
from .source import Place, Source


class Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Also reads 1e-5 as a number, as JSON does."""


Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789")


def load_case(case: Case | Mapping[str, Any] | str | Path) -> Case:
    if isinstance(case, Case):
        return case
    if isinstance(case, Mapping):
        return _validated(dict(case), Source())
    path = Path(case)
    if path.is_dir() and (path / "case.yaml").is_file():
        path /= "case.yaml"
    elif not path.is_file() and str(case) in bundled.names():
        path = bundled.path(str(case))
    try:
        text = path.read_bytes()
        given = yaml.load(text, Loader)
    except FileNotFoundError:
        raise InputError(f"{case}: no such file or bundled case; {suggestion(case, bundled.names())}") from None
    except OSError as error:
        raise InputError(f"{case}: {error.strerror}") from None
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{case}, line {mark.line + 1}" if mark else case
        raise InputError(f"{where}: not valid YAML or JSON: {getattr(error, 'problem', error)}") from None
    loaded = _validated(given, Source(str(case), path.parent.absolute(), functools.partial(_line, text)))
    loaded.name = loaded.name or path.stem
    return loaded


def _validated(given: Any, source: Source) -> Case:
    try:
        case = Case.model_validate(given)
    except ValidationError as error:
        raise complain(error, Case, given, source) from None
    case._source = source
    return case


@functools.lru_cache(maxsize=1)
def _tree(text: bytes) -> Any:
    return yaml.compose(text, Loader)


def _line(text: bytes, place: Place) -> int | None:
    """The line of a key, or of the nearest one above it that exists."""
    node, line = _tree(text), None
    for key in place:
        if isinstance(node, yaml.MappingNode):
            found = next((pair for pair in node.value if pair[0].value == str(key)), None)
        elif isinstance(node, yaml.SequenceNode) and isinstance(key, int) and key < len(node.value):
            found = node.value[key], node.value[key]
        else:
            found = None
        if found is None:
            break
        line, node = found[0].start_mark.line + 1, found[1]
    return line
