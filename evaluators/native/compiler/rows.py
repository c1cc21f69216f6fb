"""A table's records as bare addresses.

numba builds a whole array, with shape and strides, for each use of a record's field, which makes compiling slow.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import infer_getattr, intrinsic, lower_builtin, models, register_model


class RowType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(name=f"Row({record})")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """Symbols would otherwise list every field."""
        return "Row", (self.record.size,)


class FieldType(types.Type):
    """A field with several values, as a rule one for each column."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Field({dtype})")


@register_model(RowType)
@register_model(FieldType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


def widened(kind: Any) -> Any:
    """With one kind of integer, numba has fewer types to unify, and compiles a step only once."""
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else types.unliteral(kind)


def _read(context: Any, builder: Any, address: Any, kind: Any) -> Any:
    value = builder.load(builder.bitcast(address, context.get_value_type(kind).as_pointer()))
    return builder.sext(value, ir.IntType(64)) if kind == types.int32 else value


def _write(context: Any, builder: Any, address: Any, kind: Any, value: Any, given: Any) -> None:
    value = context.cast(builder, value, given, kind)
    builder.store(value, builder.bitcast(address, value.type.as_pointer()))


def _item(context: Any, builder: Any, first: Any, size: int, index: Any, kind: Any) -> Any:
    """No check for negative indices."""
    items = builder.bitcast(first, ir.ArrayType(ir.IntType(8), size).as_pointer())
    item = builder.gep(items, [context.cast(builder, index, kind, types.intp)], inbounds=True)
    return builder.bitcast(item, cgutils.voidptr_t)


def _member(builder: Any, row: Any, kind: RowType, name: str) -> Any:
    return builder.gep(row, [ir.IntType(32)(kind.record.offset(name))], inbounds=True)


@intrinsic
def at(_: Any, table: Any, index: Any) -> Any:
    """`table[index]` for a contiguous array of records."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.extract_value(values[0], context.data_model_manager[table].get_field_position("data"))
        return _item(context, builder, data, table.dtype.size, values[1], signature.args[1])

    return RowType(table.dtype)(table, widened(index)), emit


@infer_getattr
class _Members(AttributeTemplate):
    key = RowType

    def generic_resolve(self, row: RowType, name: str) -> Any:
        kind = row.record.typeof(name)
        return FieldType(kind.dtype) if isinstance(kind, types.NestedArray) else widened(kind)


@lower_getattr_generic(RowType)
def _get_member(context: Any, builder: Any, row: RowType, value: Any, name: str) -> Any:
    address, kind = _member(builder, value, row, name), row.record.typeof(name)
    return address if isinstance(kind, types.NestedArray) else _read(context, builder, address, kind)


@lower_setattr_generic(RowType)
def _set_member(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    row, given = signature.args
    _write(context, builder, _member(builder, values[0], row, name), row.record.typeof(name), values[1], given)


@infer_global(operator.getitem)
@infer_global(operator.setitem)
class _Items(AbstractTemplate):
    def generic(self, kinds: Any, named: Any) -> Any:
        field, _, *value = kinds
        if not isinstance(field, FieldType):
            return None
        return types.none(field, types.intp, field.dtype) if value else widened(field.dtype)(field, types.intp)


@lower_builtin(operator.getitem, FieldType, types.intp)
@lower_builtin(operator.setitem, FieldType, types.intp, types.Number)
def _get_or_set_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0].dtype
    address = _item(context, builder, values[0], kind.bitwidth // 8, values[1], types.intp)
    if len(values) == 2:
        return _read(context, builder, address, kind)
    _write(context, builder, address, kind, values[2], kind)
    return context.get_dummy_value()
