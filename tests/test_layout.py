"""Which module may import which. Imports inside functions count, and so do those for typing."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "offline": set(),
    "detectors": {"offline"},
    "connectors": set(),
    "monitor": {"offline", "detectors", "connectors"},
}
#: An observation passes these in turn, so none may import a later one.
STAGES = ["baseline", "detection", "alerting", "pipeline", "store", "notify", "service", "cli"]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in MAY_IMPORT
    for path in (ROOT / package).rglob("*.py")
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_of(name):
    name = name.removeprefix("shiftwatch.")
    return name if name in PATHS else name.rpartition(".")[0]


IMPORTS = {
    module: {module_of(name) for name in imported(path) if name.startswith("shiftwatch.")}
    for module, path in PATHS.items()
}
EDGES = [(module, other) for module, others in IMPORTS.items() for other in others]


def package_of(module):
    return module.partition(".")[0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    ours = {package_of(other) for module, other in EDGES if package_of(module) == package}
    assert ours == MAY_IMPORT[package] | {package}


def test_there_is_no_circle():
    TopologicalSorter(IMPORTS).prepare()


def test_a_package_is_reached_only_through_its_public_and_internal_faces():
    crossing = [pair for pair in EDGES if package_of(pair[0]) != package_of(pair[1])]
    assert [pair for pair in crossing if pair[1].split(".")[1:2] not in ([], ["internal"])] == []


def test_no_stage_imports_a_later_one():
    def place(module):
        package, _, rest = module.partition(".")
        stage = package_of(rest)
        return STAGES.index(stage) if package == "monitor" and stage in STAGES else None

    places = [(place(module), place(other), module, other) for module, other in EDGES]
    assert [edge[2:] for edge in places if None not in edge and edge[0] < edge[1]] == []
