"""Steps of Numba's compiler and cache that our plain loops can do without.

Each shortcut replaces a step by its name. Should Numba rename one, that step simply runs again.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

_IDLE_PASSES = {"InlineClosureLikes", "InlineOverloads", "InlineInlinables", "WithLifting"}


class _Lean(Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        state: Any = self.state
        self._library = state.library = state.targetctx.codegen().create_library("nk_engine")
        self._library._optimize_functions = lambda *_: None

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].__name__ not in _IDLE_PASSES]
            each.finalize()
        return pipelines


class ForPython(_Lean):
    """Optimises a function in one pass, together with all that it calls."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        library = self._library
        library.enable_object_caching()
        known = {*dir(library), *dir(library.codegen)}
        if {"_final_module", "_pass_builder", "_tm"} <= known:
            library._optimize_final_module = partial(_optimise, library)
            library._get_module_for_linking = partial(_names_only, library)


def _optimise(library: Any) -> None:
    # The loops are short, and already work on whole lanes: unrolling only lengthens the code.
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_unrolling = options.loop_interleaving = options.loop_vectorization = False
    builder = llvm.create_pass_builder(library.codegen._tm, options)
    builder.getModulePassManager().run(library._final_module, builder)


def _names_only(library: Any) -> Any:
    """What the cache keeps beside the machine code, in place of LLVM code that is slow to read.

    That code would serve only to call the function from another compiled one, which none does.
    """
    module, names = library._final_module, ir.Module()
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name and not each.name.startswith("llvm."):
            ir.GlobalVariable(names, ir.IntType(8), each.name).initializer = ir.IntType(8)(0)
    return llvm.parse_assembly(str(names))


class ForLinking(_Lean):
    """Leaves a function as raw LLVM code, to be optimised within its outermost caller.

    Numba would optimise and assemble it alone, and again in each caller above it.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        library, state = self._library, self.state
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        state.targetctx = state.targetctx.subtarget(get_executable=lambda *_: _not_from_python())


def _not_from_python() -> Any:
    """Numba finds a function's code by a built-in of its own. This one raises if it is called."""
    return object().__format__


class MachineCode(FunctionCache):
    """Numba's cache, which would first load all that the compiler knows. Our code calls none."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        return super().load_overload(signature, context.subtarget(refresh=lambda: None))
