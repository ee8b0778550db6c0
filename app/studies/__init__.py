"""The papers' experiments, one a module or package.

Each has a function `study(show, ...) -> Findings`. `show(done, total, text)` moves the progress bar. Its other
arguments are those options of `parkwatt study` that it takes, each with its default.
"""

import pkgutil
from collections.abc import Callable

Show = Callable[[int, int, str], None]


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name != "sweeping")
