"""Tables, notes and progress in a terminal."""

import math
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from studies.cli.text import plain

if TYPE_CHECKING:
    from blackbox.control.audit import Finding
    from strategies.search.search import Search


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


class ProgressLine:
    """One line that is rewritten in a terminal, and a line every few seconds in a log."""

    def __init__(self) -> None:
        self._terminal, self._shown_at, self._open = sys.stderr.isatty(), -math.inf, False

    def __call__(self, search: "Search | str") -> None:
        """A comparison reports in lines of text."""
        if isinstance(search, str):
            say(search)
        elif time.monotonic() - self._shown_at > (0.2 if self._terminal else 5):
            self._shown_at, self._open = time.monotonic(), self._terminal
            line = f"{search.seconds:5.0f} s  {search.evaluations:8,} plans"
            line += f"  best ${search.best_cost:,.2f}" * math.isfinite(search.best_cost)
            print(f"\r{line}  " if self._terminal else line, end="" if self._terminal else "\n", file=sys.stderr)

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *unused: object) -> None:
        if self._open:
            print(file=sys.stderr)
