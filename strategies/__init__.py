"""Ways to search. A strategy of your own is a function that takes a `Search`, the only public name."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from strategies.search.search import Search

__all__ = ["Search"]


def __getattr__(name: str) -> Any:
    """It loads on first use, so that `offsetlab --help` imports nothing heavy."""
    if name not in __all__:
        raise AttributeError(f"module 'strategies' has no attribute {name!r}")
    return importlib.import_module("strategies.search.search").Search
