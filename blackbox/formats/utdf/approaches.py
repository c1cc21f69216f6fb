"""An approach's records in [Links] and [Lanes], as lanes and movements."""

from typing import Any

from blackbox.formats.utdf.actuation import read_detectors
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.rows import node_id
from blackbox.scenario import TURNS, Controller, is_left, is_right, opposite
from blackbox.scenario.junctions import LEAST_SPEED_MPS, MOST_SPEED_MPS
from blackbox.units import KMH_MPS, MAX_LINK_M, MAX_VOLUME_VPH, MPH_MPS

# Synchro's outer links are often stubs; arrivals need room to queue and to slow down.
MIN_ENTRY_M, MAX_ENTRY_M = 150.0, 400.0


class ApproachReader:
    def __init__(self, graph: Nodes, node: str, heading: str, controller: Controller | None, notes: list[str]) -> None:
        self.graph, self.utdf, self.node, self.heading = graph, graph.utdf, node, heading
        self.controller, self.notes, self._in_use = controller, notes, controller.phases if controller else {}
        self._speed_unit, self._speed_name = (KMH_MPS, "km/h") if self.utdf.metric else (MPH_MPS, "mph")
        self.turns = [turn for turn in TURNS if self._text("Lanes", turn) or self._text("Volume", turn)]
        self.lanes = {turn: int(self._number("Lanes", turn)) for turn in self.turns}

    def _text(self, record: str, turn: str) -> str:
        return self.utdf.text("lanes", self.node, record, self.heading + turn)

    def _number(
        self, record: str, turn: str, default: float | None = None, most: float = 1e9, least: float = 0
    ) -> float:
        most = 12 if record == "Lanes" else most
        value = self.utdf.number("lanes", self.node, record, self.heading + turn, default)
        if not least <= value <= most:
            cause = f"is {value:g}; enter a value {f'of {least:g} or more' if value < least else f'up to {most:,g}'}"
            raise self.utdf.fault("lanes", self.node, record, self.heading + turn, cause)
        return value

    def _note(self, turn: str, text: str) -> None:
        self.notes.append(f"Signal {self.node} {self.heading}{turn}: {text}.")

    def read(self) -> dict[str, Any] | None:
        volumes = {turn: self._flow_vph(turn) for turn in self.turns}
        if not any(self.lanes.values()):
            if any(volumes.values()):
                self._note("", "has volume but no lanes, and is left out")
            return None
        hosts = {turn: self._host(turn) for turn in self.turns if self.lanes[turn] or volumes[turn]}
        movements = {turn: self._movement(turn, host, volumes[turn]) for turn, host in hosts.items()}
        total = sum(volumes.values())
        heavy = sum(volumes[turn] * self._number("HeavyVehicles", turn, 2, 100) for turn in self.turns) / 100
        heavy = round(heavy / total, 4) if total else 0.02
        length_m = self.utdf.number("links", self.node, "Distance", self.heading) * self.graph.metres
        lanes = self._lanes(hosts)
        longest_bay = max(lane["bay_m"] or 0 for lane in lanes)
        return {
            "name": self.graph.name(self.node, self.heading),
            "speed_mps": round(self._speed_mps(length_m), 3),
            "midblock_share": max(self._number("Midblock", turn, 0, 100) for turn in TURNS) / 100,
            "length_m": round(max(min(length_m, MAX_ENTRY_M), MIN_ENTRY_M, longest_bay + 50), 1),
            "road_m": round(min(max(self.graph.road_m(self.node, self.heading), longest_bay, 1), MAX_LINK_M), 1),
            "lanes": lanes,
            "movements": movements,
            "vehicles": {"sedan": round(1 - heavy, 4), "bus": heavy},
        }

    def _speed_mps(self, length_m: float) -> float:
        """The link's speed, unless its travel time has been typed over."""
        cells = [("lanes", "TravelTime", self.heading + turn) for turn in TURNS] + [("links", "Time", self.heading)]
        for section, record, column in cells:
            if self.utdf.is_overridden(section, self.node, record, column):
                stated_mps = length_m / max(self.utdf.number(section, self.node, record, column), 0.1)
                speed_mps = min(max(stated_mps, LEAST_SPEED_MPS), MOST_SPEED_MPS)
                speed = f"{speed_mps / self._speed_unit:.0f} {self._speed_name}"
                self._note("", f"its overridden travel time sets its speed, {speed}")
                return speed_mps
        return self.utdf.number("links", self.node, "Speed", self.heading) * self._speed_unit

    def _flow_vph(self, turn: str) -> float:
        """The flow of the peak quarter hour, which Synchro also analyses."""
        volume = self._number("Volume", turn, None if self.lanes[turn] else 0, MAX_VOLUME_VPH)
        flow = volume * self._number("Growth", turn, 100) / 100 / (self._number("PHF", turn, 1, 1) or 1)
        return round(flow, 1)

    def _host(self, turn: str) -> str:
        """The lane group that a movement uses: its own, or the nearest, preferring one marked as shared."""
        order = list(TURNS)

        def distance(other: str) -> tuple[bool, int, bool]:
            side = 1 if order.index(turn) < order.index(other) else 2
            between = order[min(order.index(turn), order.index(other)) + 1 : max(order.index(turn), order.index(other))]
            skipped = sum(bool(self.lanes.get(t)) for t in between)
            return bool(skipped), not int(self._number("Shared", other, 0)) & side, other != "T"

        return turn if self.lanes[turn] else min((t for t in self.turns if self.lanes[t]), key=distance)

    def _lanes(self, hosts: dict[str, str]) -> list[dict[str, Any]]:
        order, lanes = list(TURNS), []
        groups = [turn for turn in self.turns if self.lanes[turn]]
        for group in groups:
            count, shared = self.lanes[group], int(self._number("Shared", group, 0))
            storage, bays = self._bays(group, groups)
            flow = self._number("SatFlow", group, 0) / count or 0.95 * self._number("IdealFlow", group, 1900)
            lanes_here: list[dict[str, Any]] = []
            for index in range(count):
                in_bay = index < bays if is_left(group) else index >= count - bays
                bay_m = round(storage, 1) if in_bay else None
                flow_vph = round(min(max(flow, 600), 2400))
                lanes_here.append({"turns": [group], "bay_m": bay_m, "saturation_flow_vph": flow_vph})
            place = groups.index(group)
            guests = [turn for turn, host in hosts.items() if host == group != turn]
            for side, neighbour in ((1, place - 1), (2, place + 1)):
                # A turn with lanes of its own may use the next lane too.
                if shared & side and 0 <= neighbour < len(groups):
                    outwards = order[: order.index(group)] if side == 1 else order[order.index(group) + 1 :]
                    if not any(turn in outwards for turn in guests):
                        guests.append(groups[neighbour])
            for turn in guests:
                lane = lanes_here[0 if order.index(turn) < order.index(group) else -1]
                lane["turns"] = sorted([*lane["turns"], turn], key=order.index)
            for lane in lanes_here if self.controller and self.controller.is_actuated else ():
                lane["detectors"] = self._detectors(group, [turn for turn in lane["turns"] if hosts.get(turn) == group])
            lanes += lanes_here
        if all(lane["bay_m"] for lane in lanes):
            max(lanes, key=lambda lane: lane["bay_m"])["bay_m"] = None
        return lanes

    def _bays(self, group: str, groups: list[str]) -> tuple[float, int]:
        """The length and the number of a lane group's bays.

        PTV Vistro states an approach's bays in its through column. They are those of the turns that state none.
        """
        lanes, metres = self.lanes[group], self.graph.metres
        bare = [turn for turn in groups if turn != "T" and not self._number("Storage", turn, 0)]
        through_m = self._number("Storage", "T", 0) * metres
        stated = int(self._number("StLanes", "T", sum(self.lanes[turn] for turn in bare))) if through_m else 0
        if group == "T":  # a through lane that begins shortly before the junction
            return through_m, 0 if bare else min(stated, lanes - 1)
        if group in bare:
            return through_m, min(max(stated - sum(self.lanes[turn] for turn in bare[: bare.index(group)]), 0), lanes)
        return self._number("Storage", group, 0) * metres, min(int(self._number("StLanes", group, lanes)), lanes)

    def _detectors(self, group: str, turns: list[str]) -> list[dict[str, Any]]:
        """A lane has its group's detectors, which also serve the phases of the turns that share it."""
        detectors = read_detectors(self.utdf, self.node, self.heading + group, self.graph.metres)
        numbers: list[int] = []
        for turn in turns if detectors else ():
            if any(self._text(f"DetectPhase{i}", turn) for i in range(1, 5)):
                stated = [int(self._number(f"DetectPhase{i}", turn, 0, least=-1)) for i in range(1, 5)]
            else:
                stated = self._phases("Phase", turn) or (self._phases("PermPhase", turn) if turn == group else [])
            numbers += [number for number in stated if number in self._in_use]
            for number in (number for number in stated if number > 0 and number not in self._in_use):
                note = f"Signal {self.node}: detectors for phase {number}, which is not in use, call nothing."
                if note not in self.notes:
                    self.notes.append(note)
        return [{**detector, "phases": list(dict.fromkeys(numbers))} for detector in detectors if numbers]

    def _phases(self, record: str, turn: str) -> list[int]:
        cells = (self.utdf.number("lanes", self.node, f"{record}{i}", self.heading + turn, 0) for i in range(1, 5))
        return [int(n) for n in dict.fromkeys(cells) if n == -1 or n in self._in_use]

    def _movement(self, turn: str, host: str, volume_vph: float) -> dict[str, Any]:
        protected, permitted = self._phases("Phase", turn), self._phases("PermPhase", turn)
        if not protected and not permitted:
            source = host if host != turn else "T"
            protected, permitted = self._phases("Phase", source), self._phases("PermPhase", source)
            if is_left(turn) and not is_left(source):
                protected, permitted = [], protected + permitted
            if volume_vph and source != host and protected + permitted:
                self._note(turn, "has no phase, and is taken to go with the through movement")
        channel = self._number("Right Channeled", turn, 0) if is_right(turn) else 0
        free = not self.controller or -1 in protected + permitted or (channel in (1, 2) and self.lanes[turn] > 0)
        turns_on_red = is_right(turn) and (self._number("Allow RTOR", turn, 1) == 1 or channel in (1, 2, 3))
        hindrances = self._hindrances(turn, host)
        turns_on_red &= hindrances.get("on_red_flow_vph") != 0
        if volume_vph and not (protected or permitted or free or turns_on_red):
            cause = "has traffic but no phase that is in use; give it one in Synchro"
            raise self.utdf.fault("lanes", self.node, "Phase1", self.heading + turn, cause)
        destination = node_id(self._text("Dest Node", turn))
        legs = self.graph.up.get(self.node, {})
        return {
            "volume_vph": volume_vph,
            "protected": [n for n in protected if n > 0],
            "permitted": [n for n in permitted if n > 0 and n not in protected],
            "on_red": "free" if free else "turn" if turns_on_red else "stop",
            "to": next((opposite(heading) for heading, up in legs.items() if up == destination), None),
            **hindrances,
        }

    def _hindrances(self, turn: str, host: str) -> dict[str, float]:
        """What else decides how many get through. Synchro keeps a lane group's values in its host's column."""
        found = {}
        if self._text("Lost Time Adjust", host):
            found["lost_time_adjust_s"] = self._number("Lost Time Adjust", host, 0, 20, -20)
        if turn != "T":
            found["peds_per_h"] = self._number("Peds", turn, 0, 10_000)
            if speed := self._number("Turning Speed", turn, 0):
                found["turn_speed_mps"] = round(min(max(speed * self._speed_unit, 1), MOST_SPEED_MPS), 2)
        for record, key in (("SatFlowPerm", "permitted_flow_vph"), ("SatFlowRTOR", "on_red_flow_vph")):
            if self.utdf.is_overridden("lanes", self.node, record, self.heading + host):
                found[key] = self._number(record, host, None, MAX_VOLUME_VPH)
        return found
