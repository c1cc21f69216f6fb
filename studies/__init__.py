"""Running and showing studies. Only these names, and those of `studies.plots`, are public."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from studies.api import audit, evaluate, optimize
    from studies.comparison.functions import compare, reproduce
    from studies.comparison.outcome import Comparison
    from studies.exporting import export
    from studies.interrupts import Interrupted
    from studies.listing import list_studies
    from studies.result import Result
    from studies.resuming import resume
    from studies.verifying import confirm, verify

__all__ = [
    "Comparison",
    "Interrupted",
    "Result",
    "audit",
    "compare",
    "confirm",
    "evaluate",
    "export",
    "list_studies",
    "optimize",
    "reproduce",
    "resume",
    "verify",
]

_HOMES = {
    "Comparison": "comparison.outcome",
    "Interrupted": "interrupts",
    "Result": "result",
    "compare": "comparison.functions",
    "confirm": "verifying",
    "export": "exporting",
    "list_studies": "listing",
    "reproduce": "comparison.functions",
    "resume": "resuming",
    "verify": "verifying",
}


def __getattr__(name: str) -> Any:
    """Names load on first use, so that `offsetlab --help` imports nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module 'studies' has no attribute {name!r}")
    return getattr(importlib.import_module(f"studies.{_HOMES.get(name, 'api')}"), name)
