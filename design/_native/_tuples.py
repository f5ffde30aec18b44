"""Gives a kernel that takes named tuples of arrays an address, so that it can be compiled apart from its caller."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.cgutils import unpack_tuple
from numba.core.typing import Signature
from numba.extending import intrinsic

from design._runtime import compiled
from mimo._base import IntArray

_SIGNATURE = "int64(CPointer(int64), CPointer(float64), CPointer(float64), int64)"
TABLE_SIZE = 128


@intrinsic
def array_at(
    typing_context: object, address: types.Type, shape: types.UniTuple, kind: types.NumberClass
) -> tuple[Signature, Callable[..., ir.Value]]:
    """As `numba.carray`, which cannot be used without reference counting."""
    result = types.Array(kind.instance_type, len(shape), "C")

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        array, lengths = context.make_array(result)(context, builder), unpack_tuple(builder, arguments[1])
        strides = [context.get_constant(types.intp, kind.instance_type.bitwidth // 8)]
        for length in reversed(lengths[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(
            array, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return result(types.int64, shape, kind), generate


def bind(table: IntArray, function: Callable[..., int], *arguments: NamedTuple) -> None:
    """Fill `table`, so that `call(table[0], table, …)` runs `function(*arguments)`.

    The tuples hold whole numbers and contiguous arrays, which the caller must keep alive.
    """
    numbers, made = [0], []

    def slot(number: int) -> str:
        numbers.append(number)
        return f"table[{len(numbers) - 1}]"

    def rebuilt(field: object) -> str:
        if not isinstance(field, np.ndarray):
            assert isinstance(field, int)
            return slot(field)
        assert field.flags.c_contiguous
        address, shape = slot(field.ctypes.data), ", ".join(map(slot, field.shape))
        return f"array_at({address}, ({shape},), np.{field.dtype.name})"

    for k, argument in enumerate(arguments):
        made.append(f"Tuple{k}({', '.join(map(rebuilt, argument))})")
    source = f"def entry(table, second, third, flag):\n    return function({', '.join(made)})\n"
    kinds = {f"Tuple{k}": type(argument) for k, argument in enumerate(arguments)}
    numbers[0] = compiled(
        source, _SIGNATURE, counted=False, function=function, array_at=array_at, **kinds
    ).address
    table[: len(numbers)] = numbers
