"""`WIDTH` floats handled as one value inside compiled code.

Our matrices are too small for BLAS and our loops too short for the auto-vectoriser. LLVM maps
this type onto whatever vector registers the processor has, and every lane gets the same
arithmetic, so a result never depends on which other targets were computed with it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from nk_engine.covariance.bare_arrays import BareType
from nk_engine.covariance.compiling import compiled as compiled
from nk_engine.covariance.compiling import inlined as inlined
from nk_engine.covariance.compiling import inner as inner

WIDTH = 16

Lanes = Any  # Exists only inside compiled code, where it adds, subtracts, multiplies and divides.

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    index = ir.IntType(32)
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and body, with plain numbers among its operands widened."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *operand) for operand in operands))

    return _LANES(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.data_model_manager[signature.args[0]].get(builder, values[0], "data")
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _is_buffer(array: Any) -> bool:
    in_order = isinstance(array, BareType) or getattr(array, "layout", None) == "C"
    return in_order and array.dtype == types.float64


@intrinsic
def _load(_typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, offset), generate) if _is_buffer(array) else None


@intrinsic
def _store(_typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _widened(context, builder, values[2], signature.args[2])
        builder.store(lanes, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, offset, value), generate) if _is_buffer(array) else None


@intrinsic
def _spread(_typing: Any, number: Any) -> Any:
    return _lanewise(lambda builder, lanes: lanes, number)


@intrinsic
def _root(_typing: Any, value: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(root, [lanes])

    return _lanewise(emit, value)


@intrinsic
def _smaller(_typing: Any, first: Any, second: Any) -> Any:
    return _lanewise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), first, second
    )


@intrinsic
def _larger(_typing: Any, first: Any, second: Any) -> Any:
    return _lanewise(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), first, second
    )


@intrinsic
def _power_of_two(_typing: Any, shifted: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        exponent = builder.add(builder.bitcast(lanes, integers), integers([1023] * WIDTH))
        return builder.bitcast(builder.shl(exponent, integers([52] * WIDTH)), _VECTOR)

    return _lanewise(emit, shifted)


def _define(instruction: str, *operations: Callable[..., Any]) -> None:
    def result_type(first: Any, second: Any) -> Any:
        return _LANES if _LANES in (first, second) else None

    _, generate = _lanewise(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))
    )
    for operation in operations:
        type_callable(operation)(lambda _typing: result_type)
        for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(operation, *kinds)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)

# `load` and `store` take a flat offset into a C-ordered float64 array, and check no bounds.
load: Any = _load
store: Any = _store
spread: Any = _spread
root: Any = _root
smaller: Any = _smaller
larger: Any = _larger
# 2**n, from floats whose low bits hold the integers n.
power_of_two: Any = _power_of_two


def aligned_empty(*shape: int) -> Any:
    """An array that starts on a cache line. Lanes that straddle two lines load at half speed."""
    return _aligned(np.empty(math.prod(shape) + 8), shape)


def aligned_zeros(*shape: int) -> Any:
    return _aligned(np.zeros(math.prod(shape) + 8), shape)


def _aligned(spare: Any, shape: tuple[int, ...]) -> Any:
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip - 8].reshape(shape)


@inlined
def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH
