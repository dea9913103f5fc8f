"""The processor's own instructions for finding and counting bits, for kernels."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 64
_WORD, _ROW = ir.IntType(WIDTH), ir.VectorType(ir.IntType(16), WIDTH)
_ZERO_IS_DEFINED = ir.IntType(1)(0)


def _on_word(build: Callable[[Any, Any], Any]) -> Callable[[Any], int]:
    def typed(_: Any, word: Any) -> Any:
        return types.int64(types.uint64), lambda _, builder, __, words: build(builder, words[0])

    function: Callable[[Any], int] = intrinsic(typed)
    return function


def _nonzero_bits(_: Any, rows: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(rows)(context, builder, arguments[0])
        first = cgutils.get_item_pointer(context, builder, rows, array, [arguments[1], _WORD(0)])
        values = builder.load(builder.bitcast(first, _ROW.as_pointer()), align=2)
        return builder.bitcast(builder.icmp_signed("!=", values, _ROW(None)), _WORD)

    fits = (rows.dtype, rows.ndim, rows.layout) == (types.int16, 2, "C")
    return (types.uint64(rows, types.intp), build) if fits else None


ones = _on_word(lambda builder, word: builder.ctpop(word))
trailing_zeros = _on_word(lambda builder, word: builder.cttz(word, _ZERO_IS_DEFINED))
bit_length = _on_word(
    lambda builder, word: builder.sub(_WORD(WIDTH), builder.ctlz(word, _ZERO_IS_DEFINED))
)
nonzero_bits: Callable[[Any, int], Any] = intrinsic(_nonzero_bits)
"""Bit k is set if entry k of a row of 64 int16 is not zero. Nothing checks the bounds."""
