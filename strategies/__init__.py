"""Ways to search. A strategy of your own is a function that takes a `Search`, the only public name."""

from strategies.search import Search

__all__ = ["Search"]
