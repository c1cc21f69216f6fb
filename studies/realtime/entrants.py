"""The controllers that a user lists: ours by name, and their own as objects or as package.module:name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from strategies.controllers.names import CONTROLLERS, entry_of
from strategies.controllers.registry import require_known
from studies.importing import imported, is_place
from studies.realtime.design import Method


def entrants_of(controllers: Any) -> dict[str, Any]:
    """By name: a user's own, or None for one of ours."""
    if isinstance(controllers, str):
        controllers = controllers.split(",")
    if isinstance(controllers, Mapping):
        pairs = list(controllers.items())
    else:
        listed = controllers if isinstance(controllers, list | tuple) else [controllers]
        pairs = [(_name_of(controller), controller) for controller in listed]
    found: dict[str, Any] = {}
    for name, controller in pairs:
        if isinstance(controller, str) and not is_place(controller.strip()):
            require_known(ours := controller.strip().lower())
            if name != ours:
                raise InputError(f"the controller {ours} keeps its name; list it as {ours!r}, not as {name!r}")
            found[ours] = None
            continue
        controller = imported(controller.strip()) if isinstance(controller, str) else controller
        if not callable(getattr(controller, "decide", None)):
            raise InputError(
                f"the controller {name} is {controller!r:.60}; give an object or a class with a method decide"
            )
        if name in CONTROLLERS or found.get(name, controller) is not controller or not str(name).strip():
            raise InputError(
                f"the name {name!r} is taken or empty; give your controllers as a mapping from other names"
            )
        found[name] = controller
    stems = [_as_file_name(name).lower() for name in found]
    if len(set(stems)) < len(stems):
        raise InputError("two controllers' names differ only in letter case or punctuation; give them other names")
    return found


def _name_of(controller: Any) -> str:
    if isinstance(controller, str):
        return controller.strip() if is_place(controller.strip()) else controller.strip().lower()
    return (controller if isinstance(controller, type) else type(controller)).__name__


def _as_file_name(label: str) -> str:
    return re.sub(r"[^\w.]+", "-", label).strip("-.")[:80] or "controller"


def file_stem(method: Method, number: int, has_several_shares: bool) -> Path:
    """Of SUMO's files of one run, within the result's folder."""
    is_apart = has_several_shares and entry_of(method.controller).is_live
    return Path(
        f"connected-{100 * method.penetration:g}" if is_apart else "", f"{_as_file_name(method.label)}-{number}"
    )
