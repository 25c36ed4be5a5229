"""Imports point one way, and the public names are the documented ones."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

import tcinpaint

PACKAGE = Path(tcinpaint.__file__).parent
SHARED = {"clock", "compiled", "errors", "layout", "meaning", "warning"}
# Imports point down this list.
LAYERS = [
    "cli",
    "paint",
    "api",
    "pipeline",
    "detect",
    "masks",
    "tiling",
    "reports",
    "media",
    "methods",
    "imaging",
    "solve",
    "algebra",
]


def imported(path):
    """The package's top-level names that a file imports, at whatever depth of its code."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path}: write imports in full"
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(home + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "tcinpaint")


def test_every_folder_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = {"__version__", *SHARED, *LAYERS[LAYERS.index(layer) :]}
    files = (PACKAGE / layer).rglob("*.py")
    assert not [(path.name, name) for path in files for name in set(imported(path)) - allowed]


def modules():
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        yield name.removesuffix(".__init__"), ast.parse(path.read_text("utf-8"))


def test_no_import_goes_in_a_circle_even_inside_a_function():
    trees, graph = dict(modules()), {}
    for name, tree in trees.items():
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        full = [(node.module, f"{node.module}.{a.name}") for node in imports for a in node.names]
        # The package itself holds the version, and loads its other names on first use.
        graph[name] = {sub if sub in trees else home for home, sub in full} - {"tcinpaint"}
    graphlib.TopologicalSorter(graph).prepare()


def test_a_class_name_means_one_thing():
    nodes = (node for _, tree in modules() for node in tree.body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    del counts["Details"]  # each format's module keeps its own under this name
    assert not [name for name, count in counts.items() if count > 1]


def test_the_public_names_exist_and_are_documented():
    page = (PACKAGE.parent / "docs" / "python.md").read_text("utf-8")
    for name in tcinpaint.__all__:
        assert getattr(tcinpaint, name).__doc__ and f"`{name}" in page
