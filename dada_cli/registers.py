"""Scratch space that the compiler can keep in registers.

A tuple's length is part of its type, so a kernel that takes its dimensions as tuples is compiled for each size that it
meets. Loops over those dimensions then unroll, and a matrix from `scratch` dissolves into scalars. What is left is one
long loop without loads or stores of its own making, which compiles to vector instructions.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

Dimension = tuple[int, ...]
ONE = (0,)


def dimension(size: int) -> Dimension:
    return (0,) * size


@intrinsic
def _scratch(typing_context: Any, rows: Any, columns: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():  # once for the kernel, not once for each turn of a loop
            return builder.alloca(context.get_data_type(types.float64), size=rows.count * columns.count)

    return types.CPointer(types.float64)(rows, columns), generate


scratch: Any = _scratch
"""scratch(rows, columns), inside a kernel: an uninitialised matrix on the stack, indexed flat, row by row."""
