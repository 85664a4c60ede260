"""A float32 SIMD vector type for numba, whose auto-vectoriser does not keep accumulators in registers.

Vectors support ``+`` and ``*``. An ``offset`` counts an array's elements in memory order, without a bounds check.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, models, overload, register_model

from soundwhere.array_types import Floats

VECTOR_SIZE = 16
compile_inline = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]
"""A decorator that inlines a function into the kernels that call it. The function may take and return vectors."""
_LLVM_VECTOR = ir.VectorType(ir.FloatType(), VECTOR_SIZE)
_intrinsic: Callable[[Any], Any] = intrinsic


class _VectorType(numba.types.Type):
    pass


_VECTOR = _VectorType("simd_vector")
register_model(_VectorType)(lambda manager, numba_type: models.PrimitiveModel(manager, numba_type, _LLVM_VECTOR))

Intrinsic = tuple[Any, Callable[..., Any]]
"""An intrinsic's signature, and the function that emits its LLVM instructions."""


@compile_inline
def copy_values(target: Floats, source: Floats) -> None:
    """Copy ``source`` to the start of ``target``, several times faster than numba's slice assignment."""
    for index in range(len(source)):
        target[index] = source[index]


@_intrinsic
def load_vector(typing_context: Any, array: Any, offset: Any) -> Intrinsic:
    """Load the vector that starts at ``offset``."""

    def emit_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_emit_pointer(context, builder, signature, arguments, _LLVM_VECTOR), align=4)

    return _VECTOR(array, numba.intp), emit_code


@_intrinsic
def load_scalar(typing_context: Any, array: Any, offset: Any) -> Intrinsic:
    """Load the element at ``offset`` into all lanes of a vector."""

    def emit_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _emit_pointer(context, builder, signature, arguments, _LLVM_VECTOR.element)
        return _emit_broadcast(builder, builder.load(pointer))

    return _VECTOR(array, numba.intp), emit_code


@_intrinsic
def store_vector(typing_context: Any, array: Any, offset: Any, vector: Any) -> Intrinsic:
    """Store ``vector`` at ``offset``."""

    def emit_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _emit_pointer(context, builder, signature, arguments, _LLVM_VECTOR), align=4)

    return numba.void(array, numba.intp, _VECTOR), emit_code


@_intrinsic
def broadcast_scalar(typing_context: Any, value: Any) -> Intrinsic:
    """Return a vector with ``value`` in all lanes."""
    return _VECTOR(numba.float32), lambda context, builder, signature, arguments: _emit_broadcast(builder, *arguments)


def _emit_pointer(context: Any, builder: Any, signature: Any, arguments: Any, pointee_type: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointee_type.as_pointer())


def _emit_broadcast(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(_LLVM_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), VECTOR_SIZE)(None))


def _register_operator(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    def emit_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])

    @_intrinsic
    def apply_instruction(typing_context: Any, left: Any, right: Any) -> Intrinsic:
        return _VECTOR(_VECTOR, _VECTOR), emit_code

    @overload(operation, strict=False)
    def select_implementation(left: Any, right: Any) -> Any:
        return (lambda left, right: apply_instruction(left, right)) if left == right == _VECTOR else None


_register_operator(operator.add, "fadd")
_register_operator(operator.mul, "fmul")
