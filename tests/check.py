"""Every check of the project: ruff, mypy and pytest. Name some of them to run only those."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def tool(*words, cwd=ROOT):
    return subprocess.run([sys.executable, "-m", *map(str, words)], cwd=cwd).returncode


def ruff():
    return tool("ruff", "check", ".") or tool("ruff", "format", "--check", ".")


def mypy():
    """mypy takes the package's name from its folder. Where that is no Python name, it is shown the folder under one."""
    if ROOT.name.isidentifier():
        return tool("mypy")
    with tempfile.TemporaryDirectory() as elsewhere:
        Path(elsewhere, "parkwatt").symlink_to(ROOT)
        skipped = "^parkwatt/(benchmarks|build|examples|runs|tests|setup)"
        return tool("mypy", "parkwatt", "--config-file", ROOT / "pyproject.toml", "--exclude", skipped, cwd=elsewhere)


def pytest():
    """Tests start hundreds of processes. Where Python is told to write no bytecode, each would compile the source."""
    tool("compileall", "-q", *(file.parent for file in ROOT.glob("*/__init__.py")))
    return tool("pytest", "-q", "-n", "2", "--dist", "worksteal", "--durations", "10")


if __name__ == "__main__":
    checks = {"ruff": ruff, "mypy": mypy, "pytest": pytest}
    failures = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(any(failures))
