"""No Python packages import each other, directly or through others."""

import ast
import graphlib
from collections import defaultdict

import pytest

from support import ROOT

SOURCE = ROOT / "python"


def imports_of(path):
    """Yield the modules of ours that a file imports anywhere, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def package_of(name, depth):
    """Return the package, cut to this depth. Each module at the top is a package by itself."""
    parts = name.split(".")[: depth + 1]
    while len(parts) > 2 and not SOURCE.joinpath(*parts).is_dir():
        parts.pop()
    path = SOURCE.joinpath(*parts)
    return ".".join(parts) if path.is_dir() or path.with_suffix(".py").exists() else parts[0]


@pytest.mark.parametrize("depth", [1, 2])
def test_packages_import_each_other_one_way(depth):
    graph = defaultdict(set)
    for path in (SOURCE / "twinpath").rglob("*.py"):
        module = ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")
        own = package_of(module, depth)
        used = {package_of(name, depth) for name in imports_of(path) if name.startswith("twinpath")}
        graph[own] |= used - {own}
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("twinpath._inputs") < order.index("twinpath._quotes")
