"""The nodes of a UTDF file: which signals are neighbours, and which form corridors."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from blackbox.control.zones import find_zones
from blackbox.errors import InputError
from blackbox.formats.utdf.rows import node_id
from blackbox.formats.utdf.tables import Utdf
from blackbox.scenario import HEADINGS, opposite
from blackbox.scenario.graph import straight_chains
from blackbox.scenario.junctions import turned
from blackbox.units import FOOT_M


class Reach(NamedTuple):
    """The road that arrives at a signal, followed back to the signal before it. Either may be a chosen junction."""

    signal: str
    leg: str  # the approach at that signal which comes back along the same road
    distance_m: float
    through: tuple[str, ...]  # unsignalized junctions on the way


class Corridor(NamedTuple):
    """A chain of neighbouring signals."""

    street: str
    signals: tuple[str, ...]
    cycles_s: tuple[float, ...]
    length_m: float


class Nodes:
    def __init__(self, utdf: Utdf) -> None:
        self.utdf = utdf
        self.metres = 1.0 if utdf.metric else FOOT_M
        self.up = {
            node: {h: node_id(up) for h in HEADINGS if (up := utdf.text("links", node, "Up ID", h))}
            for node in utdf.nodes("links")
        }
        self.beside: dict[str, set[str]] = defaultdict(set)
        for node, up in ((node, up) for node, by_heading in self.up.items() for up in by_heading.values()):
            self.beside[node].add(up)
            self.beside[up].add(node)
        self.controller: dict[str, str] = {}
        for owner in utdf.nodes("timeplans"):
            self.controller[owner] = owner
            for index in range(16):
                if (node := node_id(utdf.text("timeplans", owner, f"Node {index}", "DATA"))) not in ("", "0"):
                    self.controller.setdefault(node, owner)
        self._types = {node: utdf.text("nodes", node, "", "TYPE") for node in utdf.nodes("nodes")}
        typed = [node for node, kind in self._types.items() if kind == "0"]
        listed = typed or self.controller
        self.placeholders = [node for node in listed if not (self._is_timed(node) or self.is_counted(node))]
        self.signals = dict.fromkeys(node for node in typed or self.controller if node not in self.placeholders)

    def is_counted(self, node: str) -> bool:
        return any(cell.strip("*0., ") for cell in self.utdf.cells("lanes", node, "Volume"))

    def _is_timed(self, node: str) -> bool:
        records = ("Start", "MaxGreen") if self.utdf.is_partial else ("Start",)
        return any(any(self.utdf.cells("phases", self.controller.get(node, node), record)) for record in records)

    def place(self, node: str) -> dict[str, float]:
        """Its coordinates in metres, if the file has usable ones. Nothing that is simulated depends on them."""
        try:
            return {
                f"{axis}_m": round(self.utdf.number("nodes", node, "", axis.upper()) * self.metres, 1) for axis in "xy"
            }
        except (InputError, KeyError):
            return {}

    def counted_junctions(self) -> list[str]:
        """The unsignalized ones with three legs or more."""
        unsignalized = (node for node, kind in self._types.items() if kind in ("3", "4") and node not in self.signals)
        return [node for node in unsignalized if len(self.beside[node]) > 2 and self.is_counted(node)]

    def roads(self, nodes: Iterable[str], junctions: Collection[str] = ()) -> dict[tuple[str, str], Reach]:
        """By node and approach, the roads that come from a signal or from one of these junctions."""
        approaches = ((node, heading) for node in nodes for heading in self.up.get(node, {}))
        return {approach: reach for approach in approaches if (reach := self.reach(*approach, junctions))}

    def reach(self, node: str, heading: str, junctions: Collection[str] = ()) -> Reach | None:
        """Follow an approach upstream through bends and unsignalized nodes, other than `junctions`."""
        end = self._far_end(node, heading, junctions)
        return end if end.signal else None

    def road_m(self, node: str, heading: str) -> float:
        """From an approach's stop line back to the signal before it, or to where the file's road begins."""
        distance_m = self._far_end(node, heading, ()).distance_m
        return distance_m or self.utdf.number("links", node, "Distance", heading) * self.metres

    def _far_end(self, node: str, heading: str, junctions: Collection[str]) -> Reach:
        """Its `signal` is empty if the road comes from none."""
        distance_m, seen = 0.0, {node}
        through: list[str] = []
        while (up := self.up.get(node, {}).get(heading)) and up not in seen:
            distance_m += self.utdf.number("links", node, "Distance", heading) * self.metres
            back = next((h for h, other in self.up.get(up, {}).items() if other == node), opposite(heading))
            if up in self.signals or up in junctions:
                return Reach(up, back, distance_m, tuple(through))
            others = [h for h, other in self.up.get(up, {}).items() if other != node]
            straight = [h for angle in (0, 45, -45) if (h := turned(opposite(back), angle)) in others]
            if len(others) > 1:
                through.append(up)
            if not (onward := others if len(others) == 1 else straight):
                break
            seen.add(up)
            node, heading = up, onward[0]
        return Reach("", "", distance_m, tuple(through))

    def between(self, first: str, second: str) -> tuple[str, str, Reach] | None:
        """The approach of `first` that faces `second`, that of `second` that faces `first`, and the road."""
        for start, end in ((second, first), (first, second)):  # a one-way street shows from one end only
            found = [(h, r) for h in self.up.get(start, {}) if (r := self.reach(start, h)) and r.signal == end]
            if found:
                heading, reach = min(found, key=lambda pair: pair[1].distance_m)
                return (reach.leg, heading, reach) if start == second else (heading, reach.leg, reach)
        return None

    def across(self, node: str, heading: str) -> str:
        """The approach that continues a street on the far side of a signal."""
        legs = self.up.get(node, {})
        if opposite(heading) in legs:
            return opposite(heading)
        bent = [h for angle in (135, -135) if (h := turned(heading, angle)) in legs and opposite(h) not in legs]
        return bent[0] if len(bent) == 1 else opposite(heading)

    def name(self, node: str, heading: str) -> str:
        return self.utdf.text("links", node, "Name", heading)

    def cycle_s(self, node: str) -> float:
        return self.utdf.number("timeplans", self.controller.get(node, node), "Cycle Length", "DATA", 0)

    def runs_free(self, node: str) -> bool:
        return self.utdf.number("timeplans", self.controller.get(node, node), "Control Type", "DATA", 0) in (1, 2)

    def joined(self, signals: Collection[str]) -> dict[tuple[str, str], Reach]:
        """The roads among these signals from both ends, one-way or not."""
        found: dict[tuple[str, str], Reach] = {}
        for (node, heading), reach in self.roads(signals).items():
            if reach.signal in signals:
                found[node, heading] = reach
                found.setdefault((reach.signal, reach.leg), reach._replace(signal=node, leg=heading))
        return found

    def chains(self, signals: Collection[str]) -> list[list[tuple[str, str, str]]]:
        """The streets among these signals: each signal with its approaches from the one before and from the next."""
        return straight_chains({end: reach[:2] for end, reach in self.joined(signals).items()}, self.across)

    def corridors(self) -> list[Corridor]:
        """Every chain of two or more signals that goes straight on, longest first."""
        joined, found = self.joined(self.signals), []
        for chain in self.chains(self.signals):
            signals, roads = tuple(stop[0] for stop in chain), [(node, onward) for node, _, onward in chain[:-1]]
            names = Counter(name for end in roads for name in (self.name(*end), self.name(*joined[end][:2])) if name)
            cycles_s = tuple(sorted(set(map(self.cycle_s, signals)) - {0}))
            length_m = round(sum(joined[end].distance_m for end in roads), 1)
            found.append(Corridor(names.most_common(1)[0][0] if names else "(unnamed)", signals, cycles_s, length_m))
        return sorted(found, key=lambda corridor: (-len(corridor.signals), corridor.street, corridor.signals))

    def zones(self) -> list[list[str]]:
        """Neighbouring signals that share a cycle, largest first."""
        linked = defaultdict(set)
        for (node, _), reach in self.joined(self.signals).items():
            linked[node].add(reach.signal)
            linked[reach.signal].add(node)
        timed = [node for node in self.signals if self.cycle_s(node) and not self.runs_free(node)]
        cycles_s = {node: self.cycle_s(node) for node in timed}
        return [zone for zone in find_zones(cycles_s, linked.__getitem__) if len(zone) > 1]

    def street(self, name: str) -> tuple[str, ...]:
        """The signals of the one corridor with this name."""

        def plain(text: str) -> str:
            return re.sub(r"\W+", " ", text).strip().casefold()

        listed = self.corridors()
        similar = [corridor for corridor in listed if plain(name) in plain(corridor.street)]
        found = [corridor for corridor in similar if plain(corridor.street) == plain(name)] or similar
        if len(found) == 1:
            return found[0].signals
        if not found:
            raise InputError(f"{self.utdf.path}: has no corridor named {name!r}; `offsetlab corridors` lists them")
        options = "".join(f"\n  {c.street}: --signals {','.join(c.signals)}" for c in found)
        raise InputError(f"{self.utdf.path}: {len(found)} corridors match {name!r}; choose one:{options}")
