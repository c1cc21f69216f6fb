"""The detectors of SUMO's actuated, delay_based and NEMA programs, and the greens that each of them extends.

The rules are those of SUMO 1.28's MSActuatedTrafficLightLogic and MSDelayBasedTrafficLightLogic.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from defusedxml.ElementTree import fromstring

from blackbox.formats.sumo.lanes import NetLane, NetLink, network_of
from blackbox.formats.sumo.links import Turning, mirrored
from blackbox.formats.sumo.programs import parameters
from blackbox.formats.sumo.scenario import SumoScenario
from blackbox.network import Link, Move, bits
from blackbox.network.links import WAITING_M, Call, Sees, Setback, Zone
from blackbox.scenario import UNSIGNALIZED

NO_DETECTOR = "NO_DETECTOR"
# SUMO's defaults: the room that a car and a bicycle take in a queue, and a bicycle's speed.
CAR_SPACING_M, BICYCLE_SPACING_M, BICYCLE_MPS = 7.5, 1.9, 20 / 3.6
# No loop is looked for further back than this.
FURTHEST_M = 150.0
# With this, the time that a driver loses in slowing down follows from the speed.
SLOWING_MPS2 = 1.5


def add_detectors(scenario: SumoScenario, links: list[Link], turnings: dict[Move, Turning]) -> None:
    for link in links:
        if link.controller != UNSIGNALIZED and scenario.controllers[link.controller].kind == "NEMA":
            _add_at_line(scenario, link, turnings)
    edge_links = {edge.id: link for edge, link in zip(scenario.edges, links)}
    for j, controller in enumerate(scenario.controllers):
        if controller.is_actuated and controller.kind != "NEMA":
            signal = _Signal(scenario, j, edge_links)
            for link, zone in signal.areas() if controller.kind == "delay_based" else signal.loops():
                link.zones.append(zone)


def _add_at_line(scenario: SumoScenario, link: Link, turnings: dict[Move, Turning]) -> None:
    """One a lane, for each phase that gives the lane a major green."""
    stages = scenario.controllers[link.controller].stages
    for lane, (number, stage) in product(range(len(link.lanes)), stages.items()):
        ways = [turnings[move].connections[lane] for move in link.moves if lane in move.lanes and move.windows]
        if any(stage.state[way.index] == "G" for way in ways):
            link.zones.append(Zone(link.controller, number, lane, -WAITING_M, 0))
            link.calls.append(Call(number, lane, bits(range(len(link.moves))), -WAITING_M))


class _Signal:
    def __init__(self, scenario: SumoScenario, j: int, edge_links: dict[str, Link]) -> None:
        self._scenario, self._j, self._controller, self._edge_links = scenario, j, scenario.controllers[j], edge_links
        self._net, self._options = network_of(scenario.files), dict(scenario.options)
        self._parameters = parameters(fromstring(self._controller.program))
        self._links: dict[NetLane, list[NetLink]] = defaultdict(list)
        for link in self._net.of_signal[self._controller.id]:
            if not link.lane.is_only_for({"pedestrian"}):
                self._links[link.lane].append(link)

    def areas(self) -> Iterator[tuple[Link, Zone]]:
        """A green lasts while a delayed vehicle is before its line, or while nobody is near a red one."""
        usual_m = self._number("detectorRange", self._options.get("tls.delay_based.detector-range", 100))
        for (lane, links), (number, stage) in product(self._links.items(), self._controller.stages.items()):
            range_m = usual_m if usual_m > 0 else lane.length_m
            if (stated := self._net.detectors.get(self._parameters.get(lane.id))) is not None:
                range_m = lane.length_m - float(stated.get("pos", 0)) % lane.length_m
            slowing = math.sqrt(2 * SLOWING_MPS2 * self._number("minTimeloss", 1) / lane.speed_mps)
            for sees in {Sees.DELAYED if stage.state[link.letter] in "Gg" else Sees.RIVALS for link in links}:
                slow_share = max(1 - slowing, 0.1) if sees == Sees.DELAYED else 0
                for link, place, beyond_m in self._approach(lane, range_m, across_signals=True):
                    yield link, Zone(self._j, number, place, beyond_m - range_m, 0, 0, None, 0, sees, slow_share)

    def loops(self) -> Iterator[tuple[Link, Zone]]:
        for lane in self._links:
            gap_s = float(stated) if (stated := self._parameters.get(f"max-gap:{lane.id}")) else None
            for number in (number for number in self._controller.stages if self._extends(lane, number)):
                zone = Zone(self._j, number, 0, 0, 0, gap_s, jam_s=self._jam_s(lane))
                if (own_loop := self._net.detectors.get(self._parameters.get(lane.id))) is not None:
                    on = self._net.lanes[own_loop.attrib["lane"]]
                    x = float(own_loop.attrib["pos"]) % on.length_m - on.length_m
                    for link, place, _ in self._approach(on, 0):
                        to_x = min(x + float(own_loop.get("length", 0)), 0)
                        yield link, zone._replace(lane=place, from_x=x, to_x=to_x)
                else:
                    for link, place, beyond_m in self._approach(lane, FURTHEST_M):
                        yield link, zone._replace(lane=place, setback=self._setback(lane, beyond_m))

    def _setback(self, lane: NetLane, beyond_m: float) -> Setback:
        chain = self._chain(lane, FURTHEST_M)
        most_m = lane.length_m + sum(link.across_m + link.lane.length_m for link in chain)
        is_for_bicycles = lane.is_only_for({"bicycle", "pedestrian"})
        speed_mps, spacing_m = (BICYCLE_MPS, BICYCLE_SPACING_M) if is_for_bicycles else (lane.speed_mps, CAR_SPACING_M)
        passing_s = self._number("passing-time", 1.9)
        return Setback(speed_mps, self._green_stages(lane), spacing_m, passing_s, min(most_m, FURTHEST_M), beyond_m)

    def _green_stages(self, lane: NetLane) -> tuple[int, ...]:
        stages = self._controller.stages.items()
        return tuple(n for n, stage in stages if any(stage.state[link.letter] in "Gg" for link in self._links[lane]))

    def _has_loop(self, lane: NetLane) -> bool:
        is_laid = lane in self._links and bool(self._green_stages(lane))
        return is_laid and self._parameters.get(lane.id) != NO_DETECTOR

    def _jam_s(self, lane: NetLane) -> int:
        usual_s = self._number("jam-threshold", self._options.get("tls.actuated.jam-threshold", 0))
        return max(math.ceil(self._number(f"jam-threshold:{lane.id}", usual_s)), 0)

    def _extends(self, lane: NetLane, number: int) -> bool:
        """A loop counts only if nobody on its lane is held up, unless it can tell that it is jammed."""
        state = self._controller.stages[number].state
        if not self._has_loop(lane):
            return False
        if self._jam_s(lane):
            return number in self._green_stages(lane)
        onward = [link.to for link in self._links[lane] if not link.is_turnaround and self._has_loop(link.to)]
        return all(self._flows(link, state) for fed in (lane, *onward) for link in self._links[fed])

    def _flows(self, link: NetLink, state: str) -> bool:
        """A minor green counts where it is never better, has the only lane, or meets no motor traffic."""
        if state[link.letter] != "g":
            return state[link.letter] == "G"
        is_never_major = all(shown[link.letter] != "G" for shown in self._controller.states)
        shares_a_major = any(state[other.letter] == "G" for other in self._links[link.lane])
        foes = (foe for foe in self._net.motor_foes(link) if foe.signal == link.signal)
        return (
            ((is_never_major or link.is_turnaround) and shares_a_major)
            or self._net.has_one_motor_lane(link.lane.edge)
            or not any(state[foe.letter] in "Gg" for foe in foes)
        )

    def _chain(self, lane: NetLane, reach_m: float, across_signals: bool = False) -> list[NetLink]:
        """The connections that lead to a lane, back to the first lane that has several or none."""
        chain, back_m = list[NetLink](), lane.length_m
        while back_m < reach_m and len(entering := self._net.entering[lane.id]) == 1:
            if entering[0].signal and not across_signals:
                break
            chain.append(entering[0])
            lane = entering[0].lane
            back_m += entering[0].across_m + max(lane.length_m, 0.1)
        return chain

    def _approach(
        self, lane: NetLane, reach_m: float, across_signals: bool = False
    ) -> Iterator[tuple[Link, int, float]]:
        """The link and the lane for it and for those before it, each with the metres from its end to the line."""
        beyond_m = 0.0
        for upstream in (lane, *(link.lane for link in self._chain(lane, reach_m, across_signals))):
            if (link := self._edge_links.get(upstream.edge)) is None:
                return
            classes = set().union(*self._scenario.edges[link.index].lanes)
            used = [other for other in self._net.of_edge[upstream.edge] if any(map(other.takes, classes))]
            if upstream not in used[: len(link.lanes)]:
                return
            yield link, mirrored(link, used.index(upstream)), beyond_m
            beyond_m += link.length_m

    def _number(self, key: str, usual: str | float) -> float:
        return float(self._parameters.get(key, usual))
