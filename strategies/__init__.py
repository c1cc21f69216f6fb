"""Ways to search. A solver of your own gets a `Search`. Only that and its `Scores` are public."""

import lazy_loader

# The stub beside this file lists the names. They load on first use, so that `offsetlab --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
