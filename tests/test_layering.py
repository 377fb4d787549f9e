"""Imports point down, and the array layers know nothing of files, CRSs or pandas."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import nk_engine

PACKAGE = Path(nk_engine.__file__).parent
BASICS = {"messages", "limits", "version"}
ALLOWED = {
    "kriging": set(),
    "fitting": {"kriging"},
    "geo": {"kriging"},
    "report": {"kriging", "fitting"},
    "workflow": {"kriging", "fitting", "geo", "report"},
}
FILE_LIBRARIES = {"pandas", "geopandas", "rasterio", "pyproj", "shapely", "pyogrio", "pyarrow"}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (each.name.split(".") for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{each.name}".split(".") for each in node.names)


@pytest.mark.parametrize("layer", ALLOWED)
def test_imports_point_down(layer):
    used = {parts[1] for parts in imports(layer) if parts[0] == "nk_engine"}
    assert used
    assert used <= ALLOWED[layer] | BASICS | {layer}


@pytest.mark.parametrize("layer", ["kriging", "fitting"])
def test_array_layers_use_no_file_library(layer):
    assert not {parts[0] for parts in imports(layer)} & FILE_LIBRARIES


def test_every_public_name_resolves():
    assert all(getattr(nk_engine, name) for name in nk_engine.__all__)
