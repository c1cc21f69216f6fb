"""A numba type for sixteen values that one instruction works on.

It lowers to LLVM's generic vectors, which the compiler maps to whatever the processor has. Operations
are never reordered, so a column's result never depends on the others.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, overload, register_model

WIDTH = 16
Vector = Any  # exists only in compiled code


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


FLOATS, INTS, MASK = VectorType(types.float32), VectorType(types.int32), VectorType(types.boolean)
_ELEMENT = {FLOATS: ir.FloatType(), INTS: ir.IntType(32), MASK: ir.IntType(1)}
_IN_LLVM = {kind: ir.VectorType(element, WIDTH) for kind, element in _ELEMENT.items()}


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _IN_LLVM[kind])


@lower_cast(types.Number, VectorType)
def _repeated(context: Any, builder: Any, given: Any, wanted: VectorType, value: Any) -> Any:
    """A scalar where a vector is wanted goes into every column."""
    blank = _IN_LLVM[wanted](ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), _ELEMENT[INTS](0))
    return builder.shuffle_vector(first, blank, _IN_LLVM[INTS](None))


def _common(*kinds: Any) -> VectorType:
    """The vector type of a mix of vectors and scalars."""
    for kind in kinds:
        if isinstance(kind, VectorType):
            return kind
    return FLOATS if any(isinstance(kind, types.Float) for kind in kinds) else INTS


def _define(function: Any, signature_for: Callable[..., Any], emit: Callable[..., Any], *takes: Any) -> None:
    """numba casts the arguments to `signature_for(*their types)`, and `emit(builder, *arguments)` makes the code."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: Any, named: Any) -> Any:
            return signature_for(*kinds)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, *takes)(lambda context, builder, signature, values: emit(builder, *values))


def _binary(function: Any, emit: Callable[..., Any], result: VectorType | None = None) -> None:
    def signature_for(*kinds: Any) -> Any:
        if len({kind for kind in kinds if isinstance(kind, VectorType)}) != 1:
            return None
        kind = _common(*kinds)
        return (result or kind)(kind, kind)

    _define(function, signature_for, emit, VectorType, VectorType)


def _operation(signature_for: Callable[..., Any]) -> Callable[[Any], Any]:
    """The decorated function makes the operation's code. The kernel calls it without the builder."""

    def define(emit: Any) -> Any:
        _define(emit, signature_for, emit, types.VarArg(types.Any))
        return emit

    return define


def _compare(builder: Any, sign: str, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b) if a.type == _IN_LLVM[FLOATS] else builder.icmp_signed(sign, a, b)


def _instruction(for_floats: str, for_ints: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, for_floats if a.type == _IN_LLVM[FLOATS] else for_ints)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: _compare(builder, sign, a, b)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_compare(builder, sign, a, b), a, b)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


def larger(a: Vector, b: Vector) -> Vector:
    """The maximum, column by column, or of two floats. Compiled code only."""


def smaller(a: Vector, b: Vector) -> Vector:
    """The minimum, column by column. Compiled code only."""


for _name, _instructions in {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", "sdiv"),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "rshift": ("", "ashr"),
}.items():
    _binary(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _binary(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _binary(getattr(operator, _name), _comparison(_sign), MASK)
_binary(larger, _choice(">"))
_binary(smaller, _choice("<"))
overload(larger)(lambda a, b: (lambda a, b: a if a > b else b) if {type(a), type(b)} == {types.Float} else None)
_define(operator.invert, lambda kind: kind(kind) if kind in (INTS, MASK) else None, ir.IRBuilder.not_, VectorType)


@intrinsic
def load(_: Any, field: Any) -> Any:
    """The sixteen values of a field."""
    kind = VectorType(field.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(values[0], _IN_LLVM[kind].as_pointer()), align=4)

    return kind(field), emit


class _WholeStore(ir.StoreInstr):
    """Volatile, or LLVM would make a masked store of `where` and a store. That is very slow on AMD's AVX2."""

    def descr(self, parts: list[str]) -> None:
        super().descr(parts)
        parts[-1] = parts[-1].replace("store", "store volatile", 1)


@_operation(lambda field, value: types.none(field, VectorType(field.dtype)))
def store(builder: Any, field: Any, vector: Any) -> None:
    builder.store(vector, builder.bitcast(field, vector.type.as_pointer()), align=4).__class__ = _WholeStore


@_operation(lambda field: types.none(field))
def prefetch(builder: Any, field: Any) -> None:
    """Ask for a field or a row to be brought into the cache. This never faults, wherever it points."""
    word = ir.IntType(32)
    _call(builder, "prefetch.p0", ir.VoidType(), field, word(0), word(3), word(1))


@_operation(lambda value: _common(value)(_common(value)))
def splat(builder: Any, repeated: Any) -> Any:
    """One value in every column."""
    return repeated


@_operation(lambda mask, a, b: _common(a, b)(MASK, _common(a, b), _common(a, b)))
def where(builder: Any, mask: Any, a: Any, b: Any) -> Any:
    return builder.select(mask, a, b)


@_operation(lambda a, b, c: FLOATS(FLOATS, FLOATS, FLOATS))
def fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""
    return _call(builder, f"fmuladd.v{WIDTH}f32", a.type, a, b, c)


@_operation(lambda vector: FLOATS(INTS))
def to_floats(builder: Any, vector: Any) -> Any:
    return builder.sitofp(vector, _IN_LLVM[FLOATS])


@_operation(lambda vector: INTS(FLOATS))
def to_ints(builder: Any, vector: Any) -> Any:
    """Rounds towards zero."""
    return builder.fptosi(vector, _IN_LLVM[INTS])


@_operation(lambda vector: FLOATS(FLOATS))
def root(builder: Any, vector: Any) -> Any:
    return _call(builder, f"sqrt.v{WIDTH}f32", vector.type, vector)


@_operation(lambda mask: types.int64(MASK))
def columns(builder: Any, mask: Any) -> Any:
    """A mask as an integer with one bit a column, so 0 if it holds nowhere."""
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


@_operation(lambda bits: MASK(types.int64))
def mask_of(builder: Any, bits: Any) -> Any:
    """The inverse of `columns`."""
    return builder.bitcast(builder.trunc(bits, ir.IntType(WIDTH)), _IN_LLVM[MASK])


@_operation(lambda bits: types.int64(types.int64))
def lowest(builder: Any, bits: Any) -> Any:
    """The place of the lowest set bit."""
    return builder.cttz(bits, cgutils.true_bit)


@_operation(lambda vector, mask: types.int64(INTS, MASK))
def first_of(builder: Any, vector: Any, mask: Any) -> Any:
    """An integer's value in the first column in which the mask holds. There must be one."""
    column = builder.cttz(builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.true_bit)
    return builder.sext(builder.extract_element(vector, column), ir.IntType(64))
