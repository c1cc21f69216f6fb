"""The buses of a scenario's lines, as trips."""

import math

import numpy as np

from blackbox.arrays import Ints
from blackbox.demand.trips import LEAVES, NO_STOP, PACE_UNIT, SINKS, Stop, Trips, joined
from blackbox.network import Link
from blackbox.scenario import Scenario
from blackbox.scenario.buses import BusLine

# A bus that has come this near has arrived at its stop. It needs so much room to stop at all.
STOP_LENGTH_M, BRAKING_M = 15.0, 10.0


class Buses:
    """`kerb_choices` has the side and the lanes [link, move] of a driver who keeps to the kerb."""

    def __init__(self, scenario: Scenario, links: list[Link], kerb_choices: Ints, kind: int) -> None:
        self._end_s, self._kind, self._choices = scenario.simulation.demand_end_s, kind, kerb_choices
        self._links = {(scenario.nodes[link.junction].id, link.heading): link for link in links if link.kind != "exit"}
        self.stops: list[Stop] = []
        self._lines = [(line, self._trips(line)) for line in scenario.bus_lines]
        self.starts = {(int(trips.link[0]), int(trips.move[0])) for _, trips in self._lines}

    def _trips(self, line: BusLine) -> Trips:
        """All of its buses, the first at time 0. Each has stops of its own, as a stop holds one bus's dwell."""
        count, legs = math.ceil(self._end_s / line.headway_s), []
        stops = np.full((count, len(line.route) + 1), NO_STOP)
        for place, leg in enumerate(line.route):
            link = self._links[leg.signal, leg.approach]
            move = next(move for move in link.moves if move.turn == leg.turn)
            legs.append((link.index, link.moves.index(move)))
            if leg.stop_m:
                to_x = -min(leg.stop_m, max((link.length_m if place else link.source_m) - BRAKING_M, 1))
                stops[:, place] = len(self.stops) + np.arange(count)
                self.stops += [Stop(link.index, to_x - STOP_LENGTH_M, to_x, leg.dwell_s, 0)] * count
        legs.append((move.to.index, LEAVES if move.to.kind == "exit" else SINKS))
        links, moves = np.tile(np.transpose(legs), count)
        side, lanes = self._choices[links, moves].T
        first_leg, vehicle = np.arange(count) * len(legs), np.arange(count).repeat(len(legs))
        of_legs = vehicle, links, moves, lanes, side, np.full(len(links), PACE_UNIT), stops.ravel()
        by_vehicle = np.arange(count) * line.headway_s, np.full(count, self._kind), lanes[first_leg], first_leg
        return Trips(*by_vehicle, *of_legs, riders=np.full(count, line.load))

    def added_to(self, trips: Trips, rng: np.random.Generator) -> Trips:
        """A line keeps its headway, from a random moment on."""
        shifts_s = [int(rng.integers(line.headway_s)) for line, _ in self._lines]
        buses = [every.between(-shift_s, self._end_s - shift_s) for (_, every), shift_s in zip(self._lines, shifts_s)]
        return joined([trips, *buses]) if buses else trips
