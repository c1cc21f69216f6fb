"""Tables, notes and progress in a terminal."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from studies.cli.text import plain

if TYPE_CHECKING:
    from blackbox.control.audit import Finding
    from strategies.search import Search

LOG_EVERY_S = 5


def table(rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        numbers = all(str(row.get(column, "")).lstrip("+-")[:1] in "0123456789" for row in rows)
        shown.add_column(Text(plain(column)), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        shown.add_row(*(Text(plain(row.get(column, ""))) for column in columns))
    Console(width=None if sys.stdout.isatty() else 400).print(shown)


def show(*parts: str) -> None:
    print(*map(plain, filter(None, parts)))


def say(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def notes(lines: Iterable[str], kind: str = "Note") -> None:
    for line in lines:
        say(f"{kind}: {line}")


def hazards(findings: Iterable["Finding"]) -> None:
    for finding in findings:
        say(finding.labelled)


@contextmanager
def showing_progress() -> Iterator[Callable[["Search | str"], None]]:
    """One line that is rewritten in a terminal, and a line every few seconds in a log. A comparison reports in text."""
    from strategies.search import BROKEN

    is_terminal, logged_at = sys.stderr.isatty(), -math.inf

    def watch(search: "Search | str") -> None:
        nonlocal logged_at
        if isinstance(search, str):
            return say(search)
        best = f"  best ${search.best_cost:,.2f}" if search.best_cost < BROKEN else ""
        live.update(Text(line := f"{search.seconds:5.0f} s  {search.evaluations:8,} plans{best}"))
        if not is_terminal and time.monotonic() - logged_at > LOG_EVERY_S:
            logged_at = time.monotonic()
            say(line)

    live = Live("", console=Console(stderr=True), transient=True, redirect_stdout=False)
    with live if is_terminal else nullcontext():
        yield watch
