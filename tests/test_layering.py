"""The layout: imports point down and never in a circle, wherever in a file they stand."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import nk_engine

PACKAGE = Path(nk_engine.__file__).parent
# From the top down. Names on one line may not import each other.
LAYERS = [
    {"__main__", "__init__"},
    {"cli", "estimator"},
    {"results", "scikit_habits"},
    {"report"},
    {"validation"},
    {"prediction"},
    {"model"},
    {"io"},
    {"geo"},
    {"uncertainty"},
    {"fitting"},
    {"transforms"},
    {"kriging"},
    {"options"},
    {"covariance"},
    {"arrays", "limits", "messages", "parallel", "progress", "version", "wording"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
FILE_LIBRARIES = {"pandas", "geopandas", "rasterio", "pyproj", "shapely", "pyogrio", "pyarrow"}
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Engine modules by their file, and other libraries by their first name."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            pairs = [(each.name, "") for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            pairs = [(node.module, each.name) for each in node.names]
        else:
            continue
        for source, name in pairs:
            options = (f"{source}.{name}", source, f"{source}.__init__")
            yield next((each for each in options if each in FILES), source.split(".")[0])


GRAPH = {module: set(imports(module)) for module in FILES}


def layer(module):
    return module.split(".")[1]


def test_imports_point_down():
    upward = [
        (module, used)
        for module in FILES
        for used in GRAPH[module] & set(FILES)
        if layer(used) != layer(module) and DEPTH[layer(used)] <= DEPTH[layer(module)]
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(FILES)


def test_array_layers_use_no_file_library():
    arrays = [module for module in FILES if DEPTH[layer(module)] > DEPTH["geo"]]
    assert arrays and [each for each in arrays if GRAPH[each] & FILE_LIBRARIES] == []


def test_no_two_modules_share_a_name_and_no_folder_is_crowded():
    paths = [path for path in FILES.values() if path.stem != "__init__"]
    assert [name for name, count in Counter(p.stem for p in paths).items() if count > 1] == []
    assert [
        folder for folder, count in Counter(p.parent for p in paths).items() if count > 16
    ] == []


@pytest.mark.parametrize("arguments", [["--help"], ["grid", "--help"]])
def test_help_loads_no_heavy_library(arguments):
    program = (
        f"import sys; from nk_engine.cli.program import run; run({arguments}); "
        "sys.exit('numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=PACKAGE.parent, capture_output=True)
    assert done.returncode == 0 and b"Usage" in done.stdout


def test_every_public_name_resolves():
    assert all(getattr(nk_engine, name) for name in nk_engine.__all__)
