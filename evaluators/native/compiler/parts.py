"""Steps that are compiled by themselves, so that another process can do that meanwhile."""

import ctypes
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import cfunc, types
from numba.extending import intrinsic

from evaluators.native.compiler.caching import Cache
from evaluators.native.compiler.references import ReferenceType
from evaluators.native.compiler.rows import widened

Kinds = dict[str, Any]  # numba's type for each argument of the main function
# Each has a place for the address of its machine code, which is known only after its callers are compiled.
PARTS: dict[Callable[..., Any], ctypes.c_void_p] = {}


def part(function: Callable[..., Any]) -> Any:
    """A step that is called rather than inlined. It takes integers, and the main function's tables by their names."""
    symbol, returned = f"{function.__module__}.{function.__name__}", _returned(function)
    PARTS[function] = ctypes.c_void_p()
    binding.add_symbol(symbol, ctypes.addressof(PARTS[function]))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = [builder.extract_value(values[0], place) for place in range(len(signature.args[0]))]
        kind = ir.FunctionType(context.get_value_type(returned), [value.type for value in given]).as_pointer()
        address = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, kind, symbol)
        return builder.call(builder.load(address), given)

    @intrinsic
    def call(_: Any, *kinds: Any) -> Any:
        return returned(types.StarArgTuple.from_types([widened(kind) for kind in kinds])), emit

    return call


def _returned(function: Callable[..., Any]) -> Any:
    return types.int64 if function.__annotations__["return"] is int else types.none


def link_parts(kinds: Kinds, digest: int, cache: Cache) -> list[Any]:
    """Returns what holds their machine code."""
    compiled = []
    for function, address in PARTS.items():
        names = inspect.signature(function).parameters
        signature = _returned(function)(*(ReferenceType(kinds[n]) if n in kinds else types.int64 for n in names))
        function.__qualname__ = f"{function.__name__}_{digest:x}"  # its name in the cache
        compiled.append(cache.compiled(cfunc, function, signature))
        address.value = compiled[-1].address
    return compiled
