"""Arrays reduced to an address and a shape, for compiled code.

Numba spends most of its time on the general machinery of arrays. `bare` strips an array, or each
one in a tuple, to what our loops use: ``len``, ``shape`` and indices from 0 up. Fewer indices than
axes give a view. Narrow numbers are read as 64-bit ones.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.core.typing.templates import infer_global as infer
from numba.extending import intrinsic, lower_builtin, lower_getattr, models, register_model


class BareType(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(name=f"Bare({dtype}, {ndim})")

    def item(self, indices: int) -> Any:
        if indices < self.ndim:
            return BareType(self.dtype, self.ndim - indices)
        return types.float64 if isinstance(self.dtype, types.Float) else types.int64


@register_model(BareType)
class _BareModel(models.StructModel):
    def __init__(self, manager: Any, kind: BareType) -> None:
        sides = [(f"side{axis}", types.intp) for axis in range(kind.ndim)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *sides])


def _members(kind: Any) -> list[Any]:
    return list(kind)


def _stripped(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        if kind.layout != "C":
            raise TypeError("Only C-ordered arrays can be made bare.")
        return BareType(kind.dtype, kind.ndim)
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types([_stripped(each) for each in _members(kind)], named)
    return kind


def _packed(context: Any, builder: Any, kind: Any, parts: list[Any]) -> Any:
    value = context.get_constant_undef(kind)
    for place, part in enumerate(parts):
        value = builder.insert_value(value, part, place)
    return value


def _strip(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        model = context.data_model_manager[kind]
        sides = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"), kind.ndim)
        parts = [model.get(builder, value, "data"), *sides]
    elif isinstance(kind, types.BaseTuple):
        members = zip(_members(kind), cgutils.unpack_tuple(builder, value), strict=True)
        parts = [_strip(context, builder, *member) for member in members]
    else:
        return value
    return _packed(context, builder, _stripped(kind), parts)


@intrinsic
def _bare(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _strip(context, builder, value, values[0])

    return _stripped(value)(value), generate


@intrinsic
def _onwards(_typing: Any, row: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = builder.gep(builder.extract_value(values[0], 0), [values[1]])
        rest = builder.sub(builder.extract_value(values[0], 1), values[1])
        return _packed(context, builder, row, [data, rest])

    return row(row, types.intp), generate


bare: Any = _bare
# ``row[start:]``, for a bare array with one axis.
onwards: Any = _onwards


def _index_type(index: Any) -> tuple[Any, int]:
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.intp, len(index)), len(index)
    return types.intp, 1


@infer(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        if isinstance(arguments[0], BareType):
            index, count = _index_type(arguments[1])
            return signature(arguments[0].item(count), arguments[0], index)
        return None


@infer(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        if isinstance(arguments[0], BareType):
            index, count = _index_type(arguments[1])
            if count == arguments[0].ndim:
                return signature(types.none, arguments[0], index, arguments[0].dtype)
        return None


@infer(len)
class _Length(AbstractTemplate):
    def generic(self, arguments: Any, _keywords: Any) -> Any:
        return signature(types.intp, *arguments) if isinstance(arguments[0], BareType) else None


@infer_getattr
class _Attributes(AttributeTemplate):
    key = BareType

    def resolve_shape(self, kind: BareType) -> Any:
        return types.UniTuple(types.intp, kind.ndim)


def _sides(builder: Any, kind: BareType, value: Any) -> list[Any]:
    return [builder.extract_value(value, axis + 1) for axis in range(kind.ndim)]


def _address(builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """Where an item or a view starts, and the view's sides."""
    indices = [values[1]]
    if isinstance(kinds[1], types.BaseTuple):
        indices = cgutils.unpack_tuple(builder, values[1], len(kinds[1]))
    sides, offset = _sides(builder, kinds[0], values[0]), indices[0]
    for axis in range(1, len(sides)):
        offset = builder.mul(offset, sides[axis], flags=("nsw",))
        if axis < len(indices):
            offset = builder.add(offset, indices[axis], flags=("nsw",))
    data = builder.extract_value(values[0], 0)
    return builder.gep(data, [offset], inbounds=True), sides[len(indices) :]


@lower_builtin(operator.getitem, BareType, types.Any)
def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address, sides = _address(builder, call.args, values)
    if sides:
        return _packed(context, builder, call.return_type, [address, *sides])
    return context.cast(builder, builder.load(address), call.args[0].dtype, call.return_type)


@lower_builtin(operator.setitem, BareType, types.Any, types.Any)
def _set(context: Any, builder: Any, call: Any, values: Any) -> Any:
    builder.store(values[2], _address(builder, call.args, values)[0])
    return context.get_dummy_value()


@lower_builtin(len, BareType)
def _length(_context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _sides(builder, call.args[0], values[0])[0]


@lower_getattr(BareType, "shape")
def _shape(_context: Any, builder: Any, kind: BareType, value: Any) -> Any:
    return cgutils.pack_array(builder, _sides(builder, kind, value))
