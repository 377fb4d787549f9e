import ast
from pathlib import Path

import nk_engine

TREES = [
    ast.parse(each.read_text("utf-8")) for each in Path(nk_engine.__file__).parent.rglob("*.py")
]


def decorated(*names):
    for node in (node for tree in TREES for node in ast.walk(tree)):
        if any(ast.unparse(each) in names for each in getattr(node, "decorator_list", ())):
            yield node


def test_no_compiled_code_calls_a_function_that_python_enters():
    """Such a function's cache holds no code that another could be linked with."""
    entries = {function.name for function in decorated("compiled")}
    called = {
        ast.unparse(node.func)
        for function in decorated("compiled", "inner", "inlined")
        for node in ast.walk(function)
        if isinstance(node, ast.Call)
    }
    assert "differentiate" in entries and "factorise" in called
    assert not entries & called
