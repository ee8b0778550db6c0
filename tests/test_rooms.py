import ast
import importlib.util
import tomllib

import pytest

from parks import ROOT

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
MAY_IMPORT = {
    "protocols": set(),
    "agents": {"protocols"},
    "coordinator": {"protocols"},
    "results": {"protocols"},
    "scenarios": {"protocols", "agents"},
}


def modules(room):
    for path in (ROOT / room).rglob("*.py"):
        top = "parkwatt" if room == "app" else f"parkwatt.{room}"
        yield path, ".".join([top, *path.parent.relative_to(ROOT / room).parts])


def imports(path, package):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_go_one_way(room):
    for path, package in modules(room):
        used = {name.split(".")[1] for name in imports(path, package) if name.startswith("parkwatt.")}
        assert used <= MAY_IMPORT[room] | {room}, path


def test_only_the_ray_transport_imports_ray():
    importers = [
        path
        for room in [*MAY_IMPORT, "app"]
        for path, package in modules(room)
        if any(name.split(".")[0] == "ray" for name in imports(path, package))
    ]
    assert importers
    assert all(path.parent.name == "protocols" and path.name.startswith("ray_") for path in importers)


def test_every_package_goes_into_the_wheel():
    assert {package for room in [*MAY_IMPORT, "app"] for _, package in modules(room)} == set(SETUP["packages"])
