"""Every check of the project: ruff, mypy and pytest. Name some of them to run only those."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]


def tool(*words, cwd=ROOT):
    return subprocess.run([sys.executable, "-m", *map(str, words)], cwd=cwd).returncode


def ruff():
    return tool("ruff", "check", ".") or tool("ruff", "format", "--check", ".")


def mypy():
    """mypy does not follow setuptools' mapping of folders to packages, so it is shown a tree of links."""
    with tempfile.TemporaryDirectory() as tree:
        for package, folder in FOLDERS.items():
            for source in (ROOT / folder).rglob("*.py"):
                link = Path(tree, *package.split("."), source.relative_to(ROOT / folder))
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(source)
        settings = "--config-file", ROOT / "pyproject.toml", "--cache-dir", ROOT / ".mypy_cache"
        return tool("mypy", "-p", "parkwatt", *settings, cwd=tree)


def pytest():
    """Tests start hundreds of processes. Where Python is told to write no bytecode, each would compile the source."""
    tool("compileall", "-q", *FOLDERS.values())
    return tool("pytest", "-q", "-n", "2", "--dist", "worksteal", "--durations", "10")


if __name__ == "__main__":
    checks = {"ruff": ruff, "mypy": mypy, "pytest": pytest}
    failures = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(any(failures))
