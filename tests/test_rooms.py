import ast
import graphlib
import importlib.util

import pytest

from parks import ROOT

MAY_IMPORT = {
    "protocols": set(),
    "agents": {"protocols"},
    "coordinator": {"protocols"},
    "results": {"protocols"},
    "scenarios": {"protocols", "agents"},
}
FILES = {
    ".".join(["parkwatt", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__"): path
    for room in [*MAY_IMPORT, "app"]
    for path in (ROOT / room).rglob("*.py")
}


def imports(module):
    """Those inside functions and for type checkers too."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level or not node.module.startswith("parkwatt"), f"{module}: tools follow only relative imports"
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (name if (name := f"{base}.{alias.name}") in FILES else base for alias in node.names)


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_go_one_way(room):
    for module in (module for module in FILES if module.split(".")[1] == room):
        used = {name.split(".")[1] for name in imports(module) if name.startswith("parkwatt.")}
        assert used <= MAY_IMPORT[room] | {room}, module


def test_imports_go_in_no_circle():
    graph = {module: set(imports(module)) & FILES.keys() for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_only_the_ray_transport_imports_ray():
    importers = [module for module in FILES if any(name.split(".")[0] == "ray" for name in imports(module))]
    assert importers
    assert all(module.startswith("parkwatt.protocols.transports.ray_") for module in importers)


def test_every_folder_of_source_is_a_package_and_so_goes_into_the_wheel():
    assert [path for path in FILES.values() if not path.with_name("__init__.py").exists()] == []
