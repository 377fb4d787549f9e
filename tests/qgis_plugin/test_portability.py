"""One code base for Python 3.7 and later, Qt 5 and Qt 6."""

import ast
import importlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

PLUGIN = Path(__file__).resolve().parents[2] / "qgis_plugin"
SOURCES = {
    path: path.read_text(encoding="utf-8")
    for path in sorted(PLUGIN.rglob("*.py"))
    if path.parent.name != "packaging"  # It builds the zip, and QGIS never loads it.
}
QT_MODULES = ("QtCore", "QtGui", "QtWidgets", "QtNetwork")
# Members that only Qt 5's classes have a claim to, and QGIS's enum members outside their scope.
_ASK_QGIS = f"""
import importlib, json
def classes(*names):
    found = [c for name in names for c in vars(importlib.import_module(name)).values()]
    return [c for c in found if isinstance(c, type)]
own = classes("qgis.core", "qgis.gui")
qt = {{n for c in classes(*["PyQt5." + m for m in {QT_MODULES}]) for n in vars(c)}}
unscoped = [
    c.__name__ + "." + n for c in own for n, v in vars(c).items()
    if type(type(v)).__name__ == "enumtype"
]
print(json.dumps([sorted(qt - {{n for c in own for n in vars(c)}}), unscoped]))
"""


@pytest.fixture(scope="module")
def qt6(missing):
    try:
        return {name: importlib.import_module(f"PyQt6.{name}") for name in (*QT_MODULES, "sip")}
    except ImportError as error:
        missing(f"PyQt6 cannot be imported ({error})")


def nodes(source, kind):
    """Lines that say so are for Qt 5 alone."""
    lines = source.splitlines()
    found = (node for node in ast.walk(ast.parse(source)) if isinstance(node, kind))
    return [node for node in found if "# Qt 5 only" not in lines[node.lineno - 1]]


def absent_from_qt6(source, qt6):
    imported, absent = {}, []
    for node in nodes(source, ast.ImportFrom):
        if (node.module or "").startswith("qgis.PyQt."):
            for name in (each.name for each in node.names):
                imported[name] = getattr(qt6[node.module.split(".")[-1]], name, None)
                absent += [name] * (imported[name] is None)
    for node in nodes(source, ast.Attribute):
        root, *path = ast.unparse(node).split(".")
        if root in imported and all(each.isidentifier() for each in path):
            value = imported[root]
            for name in path:
                value = getattr(value, name, None)
            absent += [ast.unparse(node)] * (value is None)
    return absent


def test_imported_qt_names_exist_in_pyqt6(qt6):
    old = "from qgis.PyQt.QtCore import Qt, QRegExp\nQt.AlignLeft, Qt.AlignmentFlag.AlignLeft"
    assert absent_from_qt6(old, qt6) == ["QRegExp", "Qt.AlignLeft"]
    assert [name for source in SOURCES.values() for name in absent_from_qt6(source, qt6)] == []


def test_methods_exist_in_pyqt6_and_qgis_enums_are_scoped(qt6, qgis_environment):
    python = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
    answer = subprocess.check_output([python, "-c", _ASK_QGIS], env=qgis_environment)
    in_qt5, unscoped = map(set, json.loads(answer))
    classes = [c for module in qt6.values() for c in vars(module).values() if isinstance(c, type)]
    scopes = [inner for c in classes for inner in vars(c).values() if isinstance(inner, type)]
    gone = in_qt5 - {name for c in classes + scopes for name in vars(c)}
    gone -= {"pid", "purpose"}  # Popen's and our own.
    gone.add("exec_")  # Some QGIS classes have one of their own.
    assert "toTime_t" in gone and "QgsProcessing.TypeRaster" in unscoped

    used = [node for source in SOURCES.values() for node in nodes(source, ast.Attribute)]
    assert {node.attr for node in used} & gone == set()
    assert {".".join(ast.unparse(node).split(".")[-2:]) for node in used} & unscoped == set()


def test_it_imports_only_the_standard_library_and_qgis():
    roots = set()
    for source in SOURCES.values():
        roots |= {each.name for node in nodes(source, ast.Import) for each in node.names}
        roots |= {node.module for node in nodes(source, ast.ImportFrom) if not node.level}
    foreign = {name.split(".")[0] for name in roots} - sys.stdlib_module_names
    assert foreign == {"qgis", "processing"}


def test_it_is_written_in_python_3_7():
    newer = {"removeprefix", "removesuffix", "is_relative_to", "with_stem", "cached_property"}
    for path, source in SOURCES.items():
        ast.parse(source, str(path), feature_version=(3, 7))
        assert not {node.attr for node in nodes(source, ast.Attribute)} & newer, path
        if nodes(source, ast.AnnAssign) or any(n.annotation for n in nodes(source, ast.arg)):
            assert "from __future__ import annotations" in source, path
