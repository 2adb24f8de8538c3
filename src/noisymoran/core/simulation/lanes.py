"""A vector of eight doubles for kernels: one lane for each of eight random maps.

LLVM lowers it to whatever vector registers the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from noisymoran.core.compiled import JIT_IS_OFF

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="noisymoran.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType()


def _intrinsic_or(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """Numba's `intrinsic`; or, where nothing is compiled, the same operation in NumPy."""
    return (lambda _: plain) if JIT_IS_OFF else intrinsic


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@_intrinsic_or(lambda array, offset: array.reshape(-1)[offset : offset + LANES].copy())
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """Read `LANES` numbers from a flat offset in a C-contiguous float64 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=8)

    return _lanes(array, types.uint64), emit


@_intrinsic_or(lambda array, offset, value: array.put(range(offset, offset + LANES), value))
def store(typing_context: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write `LANES` numbers at a flat offset in a C-contiguous float64 array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.uint64, _lanes), emit


@_intrinsic_or(lambda value: np.full(LANES, value))
def repeat(typing_context: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        return builder.shuffle_vector(first, first, zeros)

    return _lanes(types.float64), emit


@_intrinsic_or(lambda a, b: a * b)
def multiply(typing_context: Any, a: Any, b: Any) -> Any:
    """`a * b` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], args[1])

    return _lanes(_lanes, _lanes), emit


@_intrinsic_or(lambda a, b, c: a * b + c)
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        product = builder.fmul(args[0], args[1], flags=["contract"])
        return builder.fadd(product, args[2], flags=["contract"])

    return _lanes(_lanes, _lanes, _lanes), emit
