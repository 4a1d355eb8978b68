"""Which package may import which."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "offline": set(),
    "detectors": {"offline"},
    "connectors": set(),
    "monitor": {"offline", "detectors", "connectors"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    names = {name for path in (ROOT / package).rglob("*.py") for name in imported(path)}
    ours = {name.split(".")[1] for name in names if name.startswith("shiftwatch.")}
    assert ours == MAY_IMPORT[package] | {package}
