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
from numba.extending import intrinsic, lower_builtin, models, overload, register_model, type_callable

WIDTH = 16
Vector = Any  # exists only in compiled code


class VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


FLOATS, INTS, MASK = VectorType(types.float32), VectorType(types.int32), VectorType(types.boolean)
_ELEMENT = {FLOATS: ir.FloatType(), INTS: ir.IntType(32), MASK: ir.IntType(1)}


@register_model(VectorType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(_ELEMENT[kind], WIDTH))


def _common(*kinds: Any) -> VectorType:
    """The vector type of a mix of vectors and scalars."""
    vectors = [kind for kind in kinds if isinstance(kind, VectorType)]
    return vectors[0] if vectors else FLOATS if any(isinstance(k, types.Float) for k in kinds) else INTS


def _widen(context: Any, builder: Any, values: Any, kinds: Any, to: VectorType) -> list[Any]:
    """Scalars are repeated across the columns."""
    widened = []
    for value, kind in zip(values, kinds):
        if not isinstance(kind, VectorType):
            blank = ir.VectorType(_ELEMENT[to], WIDTH)(ir.Undefined)
            first = builder.insert_element(blank, context.cast(builder, value, kind, to.dtype), _ELEMENT[INTS](0))
            value = builder.shuffle_vector(first, blank, ir.VectorType(_ELEMENT[INTS], WIDTH)(None))
        widened.append(value)
    return widened


def _define(operation: Any, emit: Callable[[Any, Any, Any, bool], Any], result: VectorType | None = None) -> None:
    def typer(a: Any, b: Any) -> VectorType | None:
        vectors = {kind for kind in (a, b) if isinstance(kind, VectorType)}
        return (result or _common(a, b)) if len(vectors) == 1 else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(*signature.args)
        a, b = _widen(context, builder, values, signature.args, kind)
        return emit(builder, a, b, kind == FLOATS)

    type_callable(operation)(lambda context: typer)
    for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(operation, *pair)(lower)


def _compare(builder: Any, sign: str, a: Any, b: Any, floats: bool) -> Any:
    return builder.fcmp_ordered(sign, a, b) if floats else builder.icmp_signed(sign, a, b)


def _instruction(for_floats: str, for_ints: str) -> Callable[..., Any]:
    return lambda builder, a, b, floats: getattr(builder, for_floats if floats else for_ints)(a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b, floats: _compare(builder, sign, a, b, floats)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b, floats: builder.select(_compare(builder, sign, a, b, floats), a, b)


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
    _define(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_sign), MASK)
_define(larger, _choice(">"))
_define(smaller, _choice("<"))
overload(larger)(lambda a, b: (lambda a, b: a if a > b else b) if {type(a), type(b)} == {types.Float} else None)
type_callable(operator.invert)(lambda context: lambda a: a if a in (INTS, MASK) else None)
lower_builtin(operator.invert, VectorType)(lambda context, builder, signature, values: builder.not_(values[0]))


def _address(context: Any, builder: Any, field: Any, kind: Any) -> Any:
    return builder.bitcast(field, context.get_value_type(VectorType(kind.dtype)).as_pointer())


@intrinsic
def load(_: Any, field: Any) -> Any:
    """The sixteen values of a field."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, values[0], field), align=4)

    return VectorType(field.dtype)(field), emit


class _WholeStore(ir.StoreInstr):
    """Volatile, or LLVM would make a masked store of `where` and a store. That is very slow on AMD's AVX2."""

    def descr(self, parts: list[str]) -> None:
        super().descr(parts)
        parts[-1] = parts[-1].replace("store", "store volatile", 1)


@intrinsic
def store(_: Any, field: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (vector,) = _widen(context, builder, values[1:], [value], VectorType(field.dtype))
        builder.store(vector, _address(context, builder, values[0], field), align=4).__class__ = _WholeStore

    return types.none(field, value), emit


@intrinsic
def prefetch(_: Any, field: Any) -> Any:
    """Ask for a field or a row to be brought into the cache. This never faults, wherever it points."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [values[0], word(0), word(3), word(1)])

    return types.none(field), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One value in every column."""
    kind = _common(value)
    return kind(value), lambda context, builder, signature, values: _widen(context, builder, values, [value], kind)[0]


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    kind = _common(a, b)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *_widen(context, builder, values[1:], [a, b], kind))

    return kind(mask, a, b), emit


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(FLOATS)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name)
        return builder.call(function, _widen(context, builder, values, [a, b, c], FLOATS))

    return FLOATS(a, b, c), emit


@intrinsic
def to_floats(_: Any, vector: Any) -> Any:
    return FLOATS(INTS), lambda context, builder, signature, values: builder.sitofp(
        values[0], context.get_value_type(FLOATS)
    )


@intrinsic
def to_ints(_: Any, vector: Any) -> Any:
    """Rounds towards zero."""
    return INTS(FLOATS), lambda context, builder, signature, values: builder.fptosi(
        values[0], context.get_value_type(INTS)
    )


@intrinsic
def root(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(FLOATS)
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind, [kind]), f"llvm.sqrt.v{WIDTH}f32"
        )
        return builder.call(function, values)

    return FLOATS(FLOATS), emit


@intrinsic
def columns(_: Any, mask: Any) -> Any:
    """A mask as an integer with one bit a column, so 0 if it holds nowhere."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(MASK), emit


@intrinsic
def mask_of(_: Any, bits: Any) -> Any:
    """The inverse of `columns`."""
    return MASK(types.int64), lambda context, builder, signature, values: builder.bitcast(
        builder.trunc(values[0], ir.IntType(WIDTH)), context.get_value_type(MASK)
    )


@intrinsic
def lowest(_: Any, bits: Any) -> Any:
    """The place of the lowest set bit."""
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(
        values[0], ir.IntType(1)(1)
    )


@intrinsic
def first_of(_: Any, vector: Any, mask: Any) -> Any:
    """An integer's value in the first column in which the mask holds. There must be one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        column = builder.cttz(builder.bitcast(values[1], ir.IntType(WIDTH)), cgutils.true_bit)
        return builder.sext(builder.extract_element(values[0], column), ir.IntType(64))

    return types.int64(INTS, MASK), emit
