"""Signal heads, controllers and detectors as the kernel's tables."""

from collections import Counter, defaultdict
from typing import Any

from blackbox.control import Rings
from blackbox.network import LaneGraph, Link, bits
from blackbox.network.heads import Head
from blackbox.network.links import Sees, Zone
from blackbox.scenario import UNSIGNALIZED
from blackbox.units import tenths
from evaluators.native.kernel import layout
from evaluators.native.tables.rows import Rows

Heads = tuple[Head, ...]  # of one lane: one for each move of its link


def heads_of(link: Link, lane: int) -> Heads:
    return tuple(move.ways[lane].head for move in link.moves)


def add_signals(rows: Rows, graph: LaneGraph, rings: Rings) -> dict[Heads, tuple[int, int]]:
    """A controller's heads share records, a bit each. Returns the record of each lane's heads, and their first bit."""
    by_controller: dict[int, dict[Heads, None]] = defaultdict(dict)
    for heads in (heads_of(link, lane) for link in graph.links for lane in range(len(link.lanes))):
        by_controller[max((head.controller for head in heads), default=UNSIGNALIZED)][heads] = None
    records: list[list[Head]] = []
    places = {}
    for lanes in by_controller.values():
        records.append([])
        for heads in lanes:
            if len(records[-1]) + len(heads) > layout.MAX_HEADS:
                records.append([])
            places[heads] = len(records) - 1, len(records[-1])
            records[-1] += heads
    for record in records:
        _add_signal(rows, rings, record)
    return places


def _add_signal(rows: Rows, rings: Rings, heads: list[Head]) -> None:
    greens: dict[tuple[int, ...], Counter[str]] = defaultdict(Counter)
    overlaps, crosswalks = [], []
    for place, head in enumerate(heads):
        bit = 1 << place
        for green in head.greens:
            phase = rings.index[head.controller, green.phase]
            rights = {"go": green.goes, "filter": green.filters, "clearing": green.clears}
            for right in (right for right, holds in rights.items() if holds):
                greens[phase, green.delay, green.opens, green.closes][right] |= bit
            for following in (rings.index[head.controller, number] for number in green.overlaps):
                overlaps.append({"phase": phase, "following": following, "go" if green.goes else "filter": bit})
        for number in head.crosswalk_phases:
            phase = rings.index[head.controller, number]
            crosswalks.append({"phase": phase, "bit": bit, "peds_per_h": head.peds_per_h})
    spans = [dict(zip(("phase", "delay", "opens", "closes"), span), **served) for span, served in greens.items()]
    rows.add(
        "signals",
        always=bits(place for place, head in enumerate(heads) if head.goes),
        free=bits(place for place, head in enumerate(heads) if head.filters),
        on_red=bits(place for place, head in enumerate(heads) if head.turns_on_red),
        **rows.add_all("greens", spans),
        **rows.add_all("overlaps", overlaps),
        **rows.add_all("crosswalks", crosswalks),
    )


def add_controllers(rows: Rows, graph: LaneGraph, rings: Rings) -> list[int]:
    """Returns the zones that must be read in every second."""

    def span(first: int, last: int) -> dict[str, int]:
        return {"first_phase": first, "end_phase": last + 1}

    for controller, barriers in zip(rings.controllers, rings.barriers):
        spans = [span(b[0][0], b[-1][-1]) | rows.add_all("rings", [span(r[0], r[-1]) for r in b]) for b in barriers]
        phases = span(barriers[0][0][0], barriers[-1][-1][-1])
        rows.add("controllers", repeats=controller.repeats_one_phase, **phases, **rows.add_all("barriers", spans))
    calls, zones, watching = defaultdict(list), defaultdict(list), []
    for link, first in zip(graph.links, graph.first_lane):
        for number, lane, moves, from_x in link.calls:
            calls[link.controller, number].append({"lane": first + lane, "bits": moves, "from_x": from_x})
        for zone in link.zones:
            zones[zone.controller, zone.phase].append(zone._replace(lane=first + zone.lane))
    for j, number in rings.index:
        controller, phase = rings.controllers[j], rings.controllers[j].phases[number]
        zone_rows = rows.add_all("zones", [_zone(rings, zone) for zone in zones[j, number]])
        for row, zone in enumerate(zones[j, number], zone_rows["first_zone"]):
            if zone.jam_s or zone.sees == Sees.DELAYED:
                watching.append(row)
        rows.add(
            "settings",
            clearance=tenths(phase.clearance_s),
            walk=tenths(phase.walk_s),
            ped_time=tenths(phase.walk_s + phase.dont_walk_s),
            gap_step=controller.gap_step,
            own_split=tenths(phase.split_s or 0) if phase.max_green_s else -1,
            max_green=tenths(phase.max_green_s or 0),
            dual_entry=phase.dual_entry,
            waits_for_rivals=any(zone.sees != Sees.VEHICLES for zone in zones[j, number]),
            **rows.add_all("calls", calls[j, number]),
            **zone_rows,
        )
    return watching


def _zone(rings: Rings, zone: Zone) -> dict[str, Any]:
    row = zone._asdict() | {"gap": -1 if zone.gap_s is None else tenths(zone.gap_s)}
    if setback := zone.setback:
        first = rings.phases_of(zone.controller).start
        phases = bits(rings.index[zone.controller, number] - first for number in setback.phases)
        row |= setback._asdict() | {"phases": phases, "speed": setback.speed_mps, "spacing": setback.spacing_m}
    return row
