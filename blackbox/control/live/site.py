"""What a live controller knows before the run: its signals, lanes and detectors, and the historical volumes."""

from typing import NamedTuple

import numpy as np

from blackbox.arrays import Bools, Floats, Ints
from blackbox.control.live.approaches import bound_for, is_signalled
from blackbox.control.live.staging import MOST_STAGES, Stage, Staging, count_stages, staging_of
from blackbox.errors import InputError
from blackbox.network import Link, Move, lane_graph
from blackbox.network.links import WAITING_M
from blackbox.scenario import Scenario, named
from blackbox.scenario.junctions import Detector

# A green on which drivers must give way is worth this much of one on which they need not.
PERMITTED = 0.5
NO_SIGNAL = -1


class Signal(NamedTuple):
    """One controller that takes requests. `stages` has each stage's phase numbers, in the controller's order."""

    id: str
    stages: list[Stage]
    controller: int


class Loop(NamedTuple):
    """A detector. Its ends are in metres from the stop line, so they are 0 or negative."""

    lane: int
    from_m: float
    to_m: float


class Site:
    """The street as a live controller knows it. Signals, stages, lanes, movements and detectors go by their index.

    Attributes:
        signals: those that take requests, each with its `id` and its `stages`.
        lanes: each lane's name.
        movements: each movement's name.
        volume_vph: each movement's historical volume.
        detectors: each with its `lane`, and its ends `from_m` and `to_m`.
        signal_of_lane: the signal that most of a lane's traffic meets next, or -1.
        serves_lane: [lane, stage] the share of its traffic that a stage of that signal serves. A green on which drivers
            give way counts half.
        serves_movement: [movement, stage] the same.
        beyond: [signal][stage] the lanes into which a stage lets traffic.
    """

    def __init__(self, scenario: Scenario) -> None:
        graph, controllers = lane_graph(scenario), scenario.controllers
        reasons = {controller.id: _why_left(scenario, j) for j, controller in enumerate(controllers)}
        self.notes = [
            f"These signals keep their own control, as {reason}: {named([i for i in reasons if reasons[i] == reason])}."
            for reason in dict.fromkeys(filter(None, reasons.values()))
        ]
        taking = [j for j, controller in enumerate(controllers) if not reasons[controller.id]]
        if not taking:
            raise InputError(
                f"{scenario.name}: no signal has a stage to choose. {' '.join(self.notes)} Give a scenario with a "
                "signal that is not locked and has two stages or more"
            )
        self.stagings: list[Staging] = [staging_of(scenario, j) for j in taking]
        self.signals = [Signal(controllers[j].id, staging.stages, j) for j, staging in zip(taking, self.stagings)]
        self.n_stages = max(len(signal.stages) for signal in self.signals)
        self.lanes = [
            f"{link.heading} {lane + 1} at {scenario.nodes[link.junction].id}" for link, lane in _lanes(scenario)
        ]
        self.movements = [f"{move.name} at {scenario.nodes[move.link.junction].id}" for move in graph.moves]
        self.volume_vph: Floats = np.array([move.volume_vph for move in graph.moves])
        self._place = {j: place for place, j in enumerate(taking)}
        self.signal_of_movement: Ints = np.array([self._signal_of(move) for move in graph.moves])
        self.serves_movement: Floats = np.array([self._serving(move) for move in graph.moves])
        self._lay_lanes(scenario)
        self.detectors = self._loops(scenario)
        self.beyond = [[list[int]() for _ in signal.stages] for signal in self.signals]
        for move, signal, serving in zip(graph.moves, self.signal_of_movement, self.serves_movement):
            to = move.to.moves[0].to if move.to.owed == "behind" and move.to.moves else move.to
            for stage in np.flatnonzero(serving):
                lanes = range(graph.first_lane[to.index], graph.first_lane[to.index + 1])
                self.beyond[signal][stage] = sorted({*self.beyond[signal][stage], *lanes})

    @property
    def has_stage(self) -> Bools:
        """[signal, stage], as not all signals have as many stages."""
        return np.arange(self.n_stages) < np.array([[len(signal.stages)] for signal in self.signals])

    def _signal_of(self, move: Move) -> int:
        return self._place.get(move.link.controller, NO_SIGNAL) if is_signalled(move) else NO_SIGNAL

    def _serving(self, move: Move) -> Floats:
        serving = np.zeros(self.n_stages)
        if (signal := self._signal_of(move)) != NO_SIGNAL:
            for place, stage in enumerate(self.signals[signal].stages):
                if set(stage) & set(move.protected):
                    serving[place] = 1
                elif set(stage) & set(move.permitted):
                    serving[place] = PERMITTED if move.yields_on_green else 1
        return serving

    def _lay_lanes(self, scenario: Scenario) -> None:
        graph = lane_graph(scenario)
        index = {move: place for place, move in enumerate(graph.moves)}
        self.signal_of_lane: Ints = np.full(len(self.lanes), NO_SIGNAL)
        self.serves_lane: Floats = np.zeros((len(self.lanes), self.n_stages))
        self.line_beyond_m: Floats = np.zeros(len(self.lanes))
        for lane, bounds in enumerate(bound_for(graph, self._place)):
            if bounds:
                self.signal_of_lane[lane] = self._place[bounds[0].move.link.controller]
                self.serves_lane[lane] = sum(bound.share * self.serves_movement[index[bound.move]] for bound in bounds)
                self.line_beyond_m[lane] = max(bounds, key=lambda bound: bound.share).beyond_m

    def _loops(self, scenario: Scenario) -> list[Loop]:
        """A signal that has no detector at all gets the usual one on each lane."""
        at_line = [
            (index, link, lane)
            for index, (link, lane) in enumerate(_lanes(scenario))
            if any(self._signal_of(move) != NO_SIGNAL and lane in move.lanes for move in link.moves)
        ]
        with_some = {link.controller for _, link, lane in at_line if link.lanes[lane].detectors}
        loops = []
        for index, link, lane in at_line:
            stated = link.lanes[lane].detectors if link.controller in with_some else [Detector(phases=(1,))]
            nearest = min(stated, key=lambda detector: detector.position_m, default=None)
            for detector in stated:
                # A call lasts until its vehicle has passed the line.
                to_m = 0.0 if detector is nearest and detector.calls else -detector.position_m
                loops.append(Loop(index, -max(detector.position_m + detector.length_m, WAITING_M), to_m))
        return loops


def _lanes(scenario: Scenario) -> list[tuple[Link, int]]:
    return [(link, lane) for link in lane_graph(scenario).links for lane in range(len(link.lanes))]


def _why_left(scenario: Scenario, j: int) -> str:
    """Why a controller takes no requests, if it does not."""
    controller = scenario.controllers[j]
    if controller.locked:
        return "they are locked"
    if count_stages(controller) == 1:
        return "they have only one stage"
    return f"they have over {MOST_STAGES} stages" if count_stages(controller) > MOST_STAGES else ""
