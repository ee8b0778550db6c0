"""docs/api.md is made from the docstrings. Run this file to write it again."""

import importlib
import inspect
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MARK = "-->\n"
MODULES = {"parkwatt": "running.md", "parkwatt.extend": "extending.md", "parkwatt.two_stage": "uncertainty.md"}


def summary(thing):
    if hasattr(thing, "__metadata__"):  # a kind of field, described by its mark
        thing = thing.__metadata__[0]
        if hasattr(thing, "admits"):
            ends = (("above" if thing.above else "at least", thing.low), ("at most", thing.high))
            limits = "".join(f", {word} {end:g}" for word, end in ends if abs(end) < float("inf"))
            return f"A field for any {thing.kind}, as a number or a series{limits}."
    return " ".join(inspect.cleandoc(thing.__doc__).split("\n\n")[0].split())


def index():
    lines = []
    for name, page in MODULES.items():
        module = importlib.import_module(name)
        lines += [
            "",
            f"## `{name}`",
            "",
            f"Explained in [{page}]({page}).",
            "",
            "| name | what it is |",
            "| --- | --- |",
        ]
        lines += [f"| `{own}` | {summary(getattr(module, own))} |" for own in sorted(module.__all__)]
    return PAGE.read_text().partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


def test_the_index_of_the_api_is_current():
    assert PAGE.read_text() == index(), "run: python tests/test_api_index.py"


if __name__ == "__main__":
    PAGE.write_text(index())
