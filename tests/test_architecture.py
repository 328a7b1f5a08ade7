"""Imports run one way, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("families", "wrappers", "formula", "data", "fitting", "distributions", "inference"),
    *(
        "prediction",
        "nonparametric",
        "diagnostics",
        "selection",
        "io",
        "report",
        "comparison",
        "results",
        "model",
    ),
    *("competing", "loading", "cli"),
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("arcsurv/**/*.py")
}
# The package itself only names its public parts, and imports them on first use.
del SOURCES["arcsurv"]


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    pairs = [(n.module, a.name) for n in nodes if isinstance(n, ast.ImportFrom) for a in n.names]
    names = {f"{home}.{name}" if f"{home}.{name}" in SOURCES else home for home, name in pairs}
    return names & SOURCES.keys()


GRAPH = {module: imports(path) for module, path in SOURCES.items()}


def test_there_is_no_import_cycle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(SOURCES)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_no_later_one(layer):
    members = [module for module in GRAPH if module.split(".")[1] == layer]
    used = {name.split(".")[1] for module in members for name in GRAPH[module]}
    assert members
    assert used.isdisjoint(LAYERS[LAYERS.index(layer) + 1 :])
