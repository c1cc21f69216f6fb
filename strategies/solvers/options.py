"""Checks of `solver_options`, which are made before any work."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from blackbox.errors import InputError

MOST_LISTED = 20


def refuse_unknown(solver: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            if close := difflib.get_close_matches(name, known, n=1):
                remedy = f"did you mean {close[0]}?"
            elif len(known) > MOST_LISTED:
                remedy = "see its library's manual"
            else:
                remedy = f"use {', '.join(known)}" if known else "it takes none"
            raise InputError(f"solver_options: {solver} has no option {name!r}; {remedy}")


def keywords_of(function: Callable[..., Any], *but: str) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name not in but]


@contextmanager
def tried_on(library: str) -> Iterator[None]:
    """For a small trial run, in which the library itself judges the values."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        said = str(error) or type(error).__name__
        raise InputError(f"solver_options: {library} refuses them ({said}); correct the value") from None
