"""Ways to search. A strategy of your own is a function that takes a `Search`, the only public name."""

import lazy_loader

# The stub beside this file lists the names. They load on first use, so that `offsetlab --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
