"""A site laid out as the tables of the safety layer and the policy."""

from collections import defaultdict
from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np

from blackbox.control import Rings
from blackbox.control.live import Rules, Site
from blackbox.control.live.approaches import bound_for, is_signalled
from blackbox.control.live.staging import Staging
from blackbox.network import LaneGraph, Link, Move, bits
from blackbox.network.heads import Green
from blackbox.network.links import WAITING_M
from blackbox.units import NEVER, tenths
from evaluators.native.engine import Engine
from evaluators.native.kernel import layout as kernel
from evaluators.native.kernel.layout import Street
from evaluators.native.live import layout
from evaluators.native.live.layout import ANYBODY, MAX_GROUPS, Layer
from evaluators.native.tables.rows import Rows

# A lane before the last one calls for a movement if this share of its traffic makes it.
LIKELY = 0.25
# From the Signal Timing Manual: at this speed, a detector this far back keeps drivers out of the dilemma zone.
FAST_MPS, ADVANCE_M = 15.6, 10.0
EVERYBODY = 2 * ANYBODY - 1
_RECORDS = {
    "signals": layout.SIGNAL,
    "stages": layout.STAGE,
    "changes": layout.CHANGE,
    "limits": layout.LIMIT,
    "needs": layout.NEED,
    "callers": layout.CALLER,
    "detectors": layout.DETECTOR,
    "views": layout.VIEW,
    "aims": layout.AIM,
}


class LiveTables:
    """`street` is the engine's, with the heads that stay green in changes that no program has.

    `detector_rows` has the row of each of the site's detectors. `group_of` has each movement's group in its signal.
    """

    def __init__(self, engine: Engine, site: Site | None = None, rules: Rules | None = None) -> None:
        self.rings, self._graph, self._rows, self.street = engine.rings, engine.graph, Rows(), engine.tables.street
        self.signals, self.n_stages = (site.signals, site.n_stages) if site else ([], 0)
        self.group_of: dict[Move, int] = {}
        self._limits: dict[int, dict[str, int]] = {}
        if site:
            self._add_site(site, rules or Rules())
        self._rows.add_all("limits", [self._limits.get(p, {}) for p in range(len(self.rings.index))])
        self.layer = Layer(
            **{name: self._rows.table(name, record) for name, record in _RECORDS.items()},
            policies=np.zeros(len(self.signals), layout.POLICY),
            phase_policies=np.zeros(len(self.rings.index), layout.PHASE_POLICY),
        )

    def _add_site(self, site: Site, rules: Rules) -> None:
        self.site, self.detector_rows = site, np.zeros(len(site.detectors), dtype=int)
        self._bounds = bound_for(self._graph, [signal.controller for signal in site.signals])
        self._moves, self._loops = defaultdict[int, list[Move]](list), defaultdict[int, list[int]](list)
        for move, signal in zip(self._graph.moves, site.signal_of_movement.tolist()):
            self._moves[signal].append(move)
        for index, loop in enumerate(site.detectors):
            self._loops[loop.lane].append(index)
        for place in range(len(site.signals)):
            self._add_signal(place, rules)
        self.street = _with_bridges(self.street, self._graph, self.rings, site)

    def _add_signal(self, place: int, rules: Rules) -> None:
        j, staging, moves = self.site.signals[place].controller, self.site.stagings[place], self._moves[place]
        controller, phases = self.rings.controllers[j], self.rings.phases_of(j)
        longest_wait_s = rules.longest_wait_at(controller)
        greens = list(dict.fromkeys(map(_greens, moves)))
        self.group_of |= {move: min(greens.index(_greens(move)), MAX_GROUPS - 1) for move in moves}
        for number, phase in controller.phases.items():
            walks = tenths(phase.walk_s + phase.dont_walk_s)
            # Where each green serves its walk, a program that is too short for that is only kept as it is.
            longest = tenths(phase.max_green_under(phase.split_s)) if phase.split_s else NEVER
            self._limits[self.rings.index[j, number]] = {
                "min_green": tenths(phase.least_green_s),
                "ped_green": walks if controller.is_set_by_phase else min(walks, longest),
                "walk": tenths(phase.walk_s),
                "always_walks": number in staging.walking,
                "max_green": min(longest, tenths(longest_wait_s)),
                "groups": self._groups(moves, [number]),
            }
        first_change = self._add_changes(j, staging, moves)
        volume_vph = sum(move.volume_vph for move in moves) or 1
        stages = [
            {
                "phases": self._mask(j, stage),
                "green": self._groups(moves, stage),
                "protected": self._groups(moves, stage, protected=True),
                # Below one vehicle's worth, so that it only breaks ties.
                "volume": 0.01 + 0.5 * sum(m.volume_vph for m in moves if set(stage) & _phases(m)) / volume_vph,
            }
            for stage in staging.stages
        ]
        self._rows.add(
            "signals",
            controller=j,
            first_phase=phases.start,
            end_phase=phases.stop,
            first_change=first_change,
            longest_wait=tenths(longest_wait_s),
            turning_on_red=~bits(self.group_of[move] for move in moves if move.on_red != "turn"),
            **self._rows.add_all("stages", stages),
            **self._rows.add_all("views", self._views(place)),
            **self._add_detection(j, staging, moves),
            **self._rows.add_all("groups", [{}] * min(len(greens), MAX_GROUPS)),
        )

    def _mask(self, j: int, numbers: Collection[int]) -> int:
        return bits(self.rings.index[j, number] - self.rings.phases_of(j).start for number in numbers)

    def _groups(self, moves: list[Move], numbers: Collection[int], protected: bool = False) -> int:
        """Those that have a green in one of these phases."""
        served = (move for move in moves if set(numbers) & (_greens(move)[0] if protected else _phases(move)))
        return bits(self.group_of[move] for move in served)

    def _add_changes(self, j: int, staging: Staging, moves: list[Move]) -> int:
        rows: list[dict[str, Any]] = []
        count = len(staging.stages)
        for (first, old), (second, new) in product(enumerate(staging.stages), repeat=2):
            if (change := staging.changes.get((first, second))) is None:
                between = [staging.stages[(first + step) % count] for step in range(1, (second - first) % count)]
                passes = {number for stage in between for number in stage}
                rows.append({"via": first if first == second else (first + 1) % count})
            else:
                passes, is_cut = set(change.passes), change.pause_s > 0
                keeps = [self._groups(moves, () if is_cut else new, protected) for protected in (False, True)]
                loses = self._groups(moves, old) & ~keeps[0] | self._groups(moves, old, True) & ~keeps[1]
                times = {"clearance": 10 * change.clearance_s, "pause": 10 * change.pause_s}
                ends = {
                    "ending": self._mask(j, change.ending),
                    "starting": self._mask(j, set(new) - (set(old) - change.ending)),
                }
                rows.append({"via": second, "hides": not change.as_programmed, "loses": loses} | times | ends)
            rows[-1] |= {
                "passes": self._mask(j, passes),
                "n_passed": len(passes),
                "skips": bits(self.group_of[move] for move in moves if _phases(move) <= passes),
                "skips_protected": self._groups(moves, passes, True) & ~self._groups(moves, new, True),
            }
        return self._rows.add_all("changes", rows)["first_change"]

    def _aims(self, link: Link) -> dict[str, int]:
        moves: dict[int, int] = defaultdict(int)
        for place, move in enumerate(link.moves):
            if move in self.group_of:
                moves[self.group_of[move]] |= 1 << place
        return self._rows.add_all("aims", [{"moves": made, "group": group} for group, made in moves.items()])

    def _views(self, place: int) -> list[dict[str, Any]]:
        views = []
        for lane in np.flatnonzero(self.site.signal_of_lane == place).tolist():
            link, beyond_m = self._graph.links[self._graph.link_of_lane[lane]], self.site.line_beyond_m[lane]
            if any(map(is_signalled, link.moves)):
                aims = self._aims(link)
            else:
                shares: dict[int, float] = defaultdict(float)
                for bound in self._bounds[lane]:
                    shares[self.group_of[bound.move]] += bound.share
                likely = [{"moves": ANYBODY, "group": group} for group, share in shares.items() if share >= LIKELY]
                aims = self._rows.add_all("aims", likely)
            views.append({"lane": lane, "beyond_m": beyond_m} | aims)
        return views

    def _add_detection(self, j: int, staging: Staging, moves: list[Move]) -> dict[str, int]:
        """A lane needs the phases that serve all of its movements or, if none does, those of each."""
        detectors, callers, unseen = list[dict[str, Any]](), defaultdict[frozenset[int], list[int]](list), 0
        first, controller = self._rows.add_all("detectors", [])["first_detector"], self.rings.controllers[j]
        for link in dict.fromkeys(move.link for move in moves):
            aims, signalled = self._aims(link), [move for move in link.moves if move in self.group_of]
            for lane in range(len(link.lanes)):
                index, served = self._graph.first_lane[link.index] + lane, [m for m in signalled if lane in m.lanes]
                common = frozenset.intersection(*map(_phases, served)) if served else frozenset()
                wanted = [common] if common else list(map(_phases, served))
                for phases in wanted:
                    callers[phases] += range(first + len(detectors), first + len(detectors) + len(self._loops[index]))
                for loop in self._loops[index]:
                    self.detector_rows[loop], (_, from_x, to_x) = first + len(detectors), self.site.detectors[loop]
                    is_advance = link.speed_mps >= FAST_MPS and -to_x >= ADVANCE_M
                    guards = self._mask(j, [n for move in served for n in move.protected if is_advance])
                    where = {"lane": index, "from_x": from_x, "to_x": to_x}
                    detectors.append(
                        where | aims | {"moves": EVERYBODY, "guards": guards} | _timed_by(self.rings, j, served)
                    )
                # One who found no gap to change lanes turns from the wrong one, and must not wait there for ever.
                for stray in (move for move in link.moves_from(lane) if move in signalled and move not in served):
                    if not (common and common <= _phases(stray)):
                        callers[_phases(stray)].append(first + len(detectors))
                        where = {"lane": index, "from_x": -WAITING_M, "moves": 1 << link.moves.index(stray)}
                        detectors.append(where | aims | _timed_by(self.rings, j, [stray]))
            is_watched = [any(self._loops[self._graph.first_lane[link.index] + i] for i in m.lanes) for m in signalled]
            unseen |= bits(
                self.group_of[m]
                for m, seen in zip(signalled, is_watched)
                if not seen and _phases(m) <= staging.recalled
            )
        needs = [
            {"phases": self._mask(j, phases), "kind": layout.DETECTED if rows else layout.UNSEEN}
            | self._rows.add_all("callers", [{"detector": row} for row in rows])
            for phases, rows in callers.items()
        ]
        needs += [{"phases": self._mask(j, [number]), "kind": layout.RECALLED} for number in sorted(staging.recalled)]
        buttons = [number for number, phase in controller.phases.items() if phase.ped_calls_per_h]
        needs += [{"phases": self._mask(j, [number]), "kind": layout.BUTTON} for number in buttons]
        return {"unseen": unseen} | self._rows.add_all("detectors", detectors) | self._rows.add_all("needs", needs)


def _timed_by(rings: Rings, j: int, moves: list[Move]) -> dict[str, int]:
    """A detector extends the phase of its busiest movement."""
    busiest = max(moves, key=lambda move: move.volume_vph)
    number = (busiest.protected or busiest.permitted)[0]
    return {"phase": rings.index[j, number], "passage": tenths(rings.controllers[j].phases[number].gap_s)}


def _phases(move: Move) -> frozenset[int]:
    return frozenset(move.protected + move.permitted)


def _greens(move: Move) -> tuple[frozenset[int], frozenset[int]]:
    """The phases in which it need not give way, and all in which it goes."""
    return frozenset(move.protected) if move.yields_on_green else _phases(move), _phases(move)


def _with_bridges(street: Street, graph: LaneGraph, rings: Rings, site: Site) -> Street:
    bridges = {signal.controller: staging.bridges for signal, staging in zip(site.signals, site.stagings)}
    added: dict[tuple[int, int, int], list[int]] = defaultdict(lambda: [0, 0])  # go and filter
    for move in graph.moves:
        for lane, way in enumerate(move.ways):
            j, row = way.head.controller, street.lanes[graph.first_lane[move.link.index] + lane]
            greens = {green.phase: green for green in way.head.greens if green.opens == -NEVER}
            for old, new in bridges.get(j, ()):
                if old in greens and new in greens and _stays(greens[old], greens[new]):
                    rights = added[int(row["signal"]), rings.index[j, old], rings.index[j, new]]
                    bit = 1 << int(row["shift"]) + move.link.moves.index(move)
                    rights[0] |= bit if greens[old].goes else 0
                    rights[1] |= bit if greens[old].filters else 0
    by_signal = defaultdict(list)
    for (signal, phase, following), rights in added.items():
        by_signal[signal].append((phase, following, *rights))
    signals, overlaps = street.signals.copy(), list[Any]()
    for index, signal in enumerate(signals):
        stated = street.overlaps[signal["first_overlap"] : signal["end_overlap"]].tolist()
        signal["first_overlap"] = len(overlaps)
        overlaps += stated + by_signal[index]
        signal["end_overlap"] = len(overlaps)
    return street._replace(signals=signals, overlaps=np.array(overlaps, dtype=kernel.OVERLAP))


def _stays(old: Green, new: Green) -> bool:
    return old.filters or not new.filters
