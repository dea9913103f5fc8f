"""Eight floats that kernels add and multiply as one.

Kernels that work on blocks have rows of a fixed, short length. LLVM unrolls such loops and then
fails to vectorise them. Vectors of a stated width work on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from blockmend.core.kernel import inline_kernel

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_FLAGS = ("contract", "reassoc", "nsz")


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, arguments: Any) -> Any:
    array = context.make_array(kind)(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _is_plane(kind: Any) -> bool:
    return bool((kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C"))


def _load(_: Any, plane: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, plane, arguments), align=4)

    return (_lanes(plane, types.intp, types.intp), build) if _is_plane(plane) else None


def _store(_: Any, plane: Any, row: Any, column: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, plane, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(plane, types.intp, types.intp, _lanes), build) if _is_plane(plane) else None


def _same(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, arguments[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float32), build


def _total(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], ir.IntType(32)(n)) for n in range(LANES)]
        while len(parts) > 1:
            parts = [*parts[2:], builder.fadd(parts[0], parts[1], flags=_FLAGS)]
        return parts[0]

    return types.float32(_lanes), build


load: Callable[[Any, int, int], Any] = intrinsic(_load)
"""The lanes of a float32 plane from a row and column on. Nothing checks the bounds."""
store: Callable[[Any, int, int, Any], None] = intrinsic(_store)
same: Callable[[Any], Any] = intrinsic(_same)
"""One number in every lane."""
total: Callable[[Any], float] = intrinsic(_total)


def _define(operations: tuple[Any, ...], instruction: str) -> None:
    def typed(_: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=_FLAGS)

        return _lanes(_lanes, _lanes), build

    apply = intrinsic(typed)

    def choose(first, second):  # type: ignore[no-untyped-def]
        return (lambda first, second: apply(first, second)) if first == second == _lanes else None

    for operation in operations:
        overload(operation)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub,), "fsub")
_define((operator.mul,), "fmul")
_define((operator.truediv,), "fdiv")


@inline_kernel
def add_to(plane: Any, row: int, column: int, values: Any) -> None:
    store(plane, row, column, load(plane, row, column) + values)
