"""What a UTDF file offers to choose from, in lines that fit a narrow terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.tables import Utdf
from studies.shell import command_line, flag, is_windows

WIDTH = 79


def listing(path: str | Path) -> dict[str, Any]:
    graph = Nodes(Utdf(path))

    def uncounted(signals: Sequence[str]) -> dict[str, list[str]]:
        return {"no_counts": [node for node in signals if not graph.is_counted(node)]}

    return {
        "corridors": [corridor._asdict() | uncounted(corridor.signals) for corridor in graph.corridors()],
        "zones": [
            {"cycle_s": max(map(graph.cycle_s, zone)), "signals": zone, **uncounted(zone)} for zone in graph.zones()
        ],
        "free": list(filter(graph.runs_free, graph.signals)),
        "placeholders": graph.placeholders,
    }


def listing_lines(found: dict[str, Any]) -> Iterator[str]:
    for corridor in found["corridors"]:
        cycles = " ".join(f"{cycle_s:g}" for cycle_s in corridor["cycles_s"])
        yield from _entry(
            f"{corridor['street']}: {corridor['length_m'] / 1000:.1f} km, cycles of {cycles or '?'} s", corridor
        )
    for number, zone in enumerate(found["zones"], 1):
        yield from _entry(
            f"Zone {number}: {len(zone['signals'])} signals that share a cycle of {zone['cycle_s']:g} s", zone
        )
    for name, title in (("free", "Running free"), ("placeholders", "Placeholders, which are passed through")):
        yield from textwrap.wrap(f"{title}: {', '.join(found[name])}", WIDTH) if found[name] else ()


def _entry(title: str, entry: dict[str, Any]) -> Iterator[str]:
    """A long list ends its lines with a backslash, so that it can be pasted into a shell whole."""
    if missing := entry["no_counts"]:
        title += "; no counts" if len(missing) == len(entry["signals"]) else f"; no counts at {', '.join(missing)}"
    yield from textwrap.wrap(title, WIDTH, subsequent_indent="  ")
    if is_windows():  # its shells have no common way to continue a line
        yield f"  {command_line(flag('signals', ','.join(entry['signals'])))}"
        return
    *lines, last = textwrap.wrap("  --signals\0" + ", ".join(entry["signals"]), WIDTH - 1, break_on_hyphens=False)
    for line, end in (*((line, "\\") for line in lines), (last, "")):
        yield line.replace(", ", ",").replace("\0", " ") + end
