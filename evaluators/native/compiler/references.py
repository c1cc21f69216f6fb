"""Named tuples of tables, passed by address.

numba spells out each array of a tuple as seven arguments, in every call, which makes compiling slow.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, register_model


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """Symbols would otherwise list every field of every table."""
        return self.target.instance_class.__name__, ()


@register_model(ReferenceType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ReferenceType) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, kind: ReferenceType, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target)).get(name)


@lower_getattr_generic(ReferenceType)
def _field(context: Any, builder: Any, kind: ReferenceType, value: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name)))


@intrinsic
def by_reference(_: Any, tables: Any) -> Any:
    """Has the tuple's fields, and lasts until the function that calls this returns."""
    return ReferenceType(tables)(tables), lambda context, builder, signature, values: cgutils.alloca_once_value(
        builder, values[0]
    )
