"""A hint to the processor. A few hundred frames outgrow its fast caches."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fdenv.simd.groups import element

_FOR_READING, _KEEP, _DATA = (cgutils.int32_t(flag) for flag in (0, 3, 1))


@intrinsic
def prefetch(typing: Any, records: Any, index: Any) -> Any:
    """Start loading the first and last byte of `records[index]`. An index out of range does no harm."""

    def emit(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        pointer = element(context, builder, records, *values)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in (0, records.dtype.size - 1):
            byte = cgutils.pointer_add(builder, pointer, offset, cgutils.voidptr_t)
            builder.call(hint, [byte, _FOR_READING, _KEEP, _DATA])
        return context.get_dummy_value()

    return types.none(records, types.int64), emit
