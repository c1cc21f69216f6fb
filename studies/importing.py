"""Code that a user names: as package.module:name, or by a package's entry point. No stored name ever comes here."""

import importlib
import os
import pkgutil
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from strategies.solvers.registry import solver_named

SOLVER_GROUP = "offsetlab.solvers"
_PLACE = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_folder = ContextVar[Path | None]("folder", default=None)


def is_place(name: str) -> bool:
    return bool(_PLACE.fullmatch(name))


@contextmanager
def looking_in(folder: Path) -> Iterator[None]:
    """Modules that are not installed then lie in this folder, and not in the working one."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def imported(place: str) -> Any:
    import cloudpickle

    beside = os.path.abspath(_folder.get() or os.curdir)
    if beside not in sys.path:
        sys.path.append(beside)
    importlib.invalidate_caches()
    try:
        found = pkgutil.resolve_name(place)
    except Exception as error:
        raise InputError(
            f"{place}: cannot be imported ({type(error).__name__}: {error}); check the name, and that its module is "
            f"installed or lies in {beside}"
        ) from None
    module = sys.modules[top := place.partition(":")[0].partition(".")[0]]
    origin = Path(getattr(module, "__file__", None) or "")
    if origin in (Path(beside, f"{top}.py"), Path(beside, top, "__init__.py")):  # workers elsewhere will not have it
        cloudpickle.register_pickle_by_value(module)
    return found


def outside_solver(name: str) -> Any:
    if is_place(name):
        return imported(name)
    registered = {point.name.lower(): point for point in entry_points(group=SOLVER_GROUP)}
    if name.lower() not in registered:
        solver_named(name, registered)  # which refuses it
    return imported(registered[name.lower()].value)
