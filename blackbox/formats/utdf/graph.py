"""The street graph of a UTDF file: which signals are neighbours, and which form corridors."""

import re
from collections import Counter
from typing import NamedTuple

from blackbox.errors import InputError
from blackbox.formats.utdf.tables import Utdf, node_id
from blackbox.scenario.junctions import HEADINGS, opposite, turned
from blackbox.units import FOOT_M


class Reach(NamedTuple):
    """The road that arrives at a signal, followed back to the signal before it."""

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


class Graph:
    def __init__(self, utdf: Utdf) -> None:
        self.utdf = utdf
        self.metres = 1.0 if utdf.metric else FOOT_M
        self.up = {
            node: {h: node_id(up) for h in HEADINGS if (up := utdf.text("links", node, "Up ID", h))}
            for node in utdf.nodes("links")
        }
        self.controller: dict[str, str] = {}
        for owner in utdf.nodes("timeplans"):
            self.controller[owner] = owner
            for index in range(16):
                if (node := node_id(utdf.text("timeplans", owner, f"Node {index}", "DATA"))) not in ("", "0"):
                    self.controller.setdefault(node, owner)
        self._types = {node: utdf.text("nodes", node, "", "TYPE") for node in utdf.nodes("nodes")}
        typed = [node for node, kind in self._types.items() if kind == "0"]
        self.signals = dict.fromkeys(typed or self.controller)

    def reach(self, node: str, heading: str) -> Reach | None:
        """Follow an approach upstream through bends and unsignalized nodes."""
        distance_m, seen = 0.0, {node}
        through: list[str] = []
        while (up := self.up.get(node, {}).get(heading)) and up not in seen:
            distance_m += self.utdf.number("links", node, "Distance", heading) * self.metres
            back = next((h for h, other in self.up.get(up, {}).items() if other == node), opposite(heading))
            if up in self.signals:
                return Reach(up, back, distance_m, tuple(through))
            others = [h for h, other in self.up.get(up, {}).items() if other != node]
            straight = [h for angle in (0, 45, -45) if (h := turned(opposite(back), angle)) in others]
            if len(others) > 1:
                through.append(up)
            if not (onward := others if len(others) == 1 else straight):
                return None
            seen.add(up)
            node, heading = up, onward[0]
        return None

    def between(self, first: str, second: str) -> tuple[str, str, Reach] | None:
        """The approach of `first` that faces `second`, that of `second` that faces `first`, and the road."""
        for start, end in ((second, first), (first, second)):  # a one-way street shows from one end only
            found = [(h, r) for h in self.up.get(start, {}) if (r := self.reach(start, h)) and r.signal == end]
            if found:
                heading, reach = min(found, key=lambda pair: pair[1].distance_m)
                return (reach.leg, heading, reach) if start == second else (heading, reach.leg, reach)
        return None

    def neighbours(self, node: str) -> list[str]:
        return [reach.signal for heading in self.up.get(node, {}) if (reach := self.reach(node, heading))]

    def across(self, node: str, heading: str) -> str:
        """The approach that continues a street on the far side of a signal."""
        legs = self.up.get(node, {})
        if opposite(heading) in legs:
            return opposite(heading)
        bent = [h for angle in (135, -135) if (h := turned(heading, angle)) in legs and opposite(h) not in legs]
        return bent[0] if len(bent) == 1 else opposite(heading)

    def name(self, node: str, heading: str) -> str:
        return self.utdf.text("links", node, "Name", heading)

    def corridors(self) -> list[Corridor]:
        """Every chain of two or more signals that goes straight on, longest first."""
        joined: dict[tuple[str, str], Reach] = {}
        for node in self.signals:
            for heading in self.up.get(node, {}):
                if reach := self.reach(node, heading):
                    joined[node, heading] = reach
                    joined.setdefault((reach.signal, reach.leg), reach._replace(signal=node, leg=heading))
        used: set[tuple[str, str]] = set()
        found = []
        # Ends first, so that a chain is walked whole; west and south ends before east and north ones.
        order = sorted(
            joined, key=lambda leg: ((leg[0], self.across(*leg)) in joined, leg[1] not in ("WB", "SB", "SW", "NW"))
        )
        for leg in order:
            chain, names, length_m = [leg[0]], Counter[str](), 0.0
            while (reach := joined.get(leg)) and leg not in used and reach.signal not in chain:
                used |= {leg, (reach.signal, reach.leg)}
                names.update(filter(None, (self.name(*leg), self.name(reach.signal, reach.leg))))
                chain.append(reach.signal)
                length_m += reach.distance_m
                leg = reach.signal, self.across(reach.signal, reach.leg)
            if len(chain) > 1:
                cycles = {
                    self.utdf.number("timeplans", self.controller.get(n, n), "Cycle Length", "DATA", 0) for n in chain
                }
                street = names.most_common(1)[0][0] if names else "(unnamed)"
                found.append(Corridor(street, tuple(chain), tuple(sorted(cycles - {0})), round(length_m, 1)))
        return sorted(found, key=lambda corridor: (-len(corridor.signals), corridor.street, corridor.signals))

    def street(self, name: str) -> tuple[str, ...]:
        """The signals of the one corridor with this name."""

        def plain(text: str) -> str:
            return re.sub(r"\W+", " ", text).strip().casefold()

        listed = self.corridors()
        found = [c for c in listed if plain(c.street) == plain(name)] or [
            c for c in listed if plain(name) in plain(c.street)
        ]
        if len(found) == 1:
            return found[0].signals
        if not found:
            raise InputError(f"{self.utdf.path}: has no corridor named {name!r}; `offsetlab corridors` lists them")
        options = "".join(f"\n  {c.street}: --signals {','.join(c.signals)}" for c in found)
        raise InputError(f"{self.utdf.path}: {len(found)} corridors match {name!r}; choose one:{options}")
