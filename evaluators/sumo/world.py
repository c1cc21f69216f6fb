"""SUMO as the street that a live controller meets."""

import hashlib
import json
import subprocess
import uuid
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.lights import Service
from blackbox.control.live import LiveControl
from blackbox.control.live.interface import UNKNOWN, Control
from blackbox.demand.samples import Sample
from blackbox.formats.files import write_file
from blackbox.formats.sumo.binaries import STEPPING, SumoError, started
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.units import tenths
from evaluators.native.engine import Engine
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import ANYBODY, Orders
from evaluators.native.live.tables import LiveTables
from evaluators.realtime.sensors import Detectors
from evaluators.realtime.world import GREEN, RED, YELLOW, Ended, SignalStatus, Vehicles
from evaluators.sumo.original import Original
from evaluators.sumo.placing import lane_tables
from evaluators.sumo.project import Project
from evaluators.sumo.runs import read_run
from evaluators.sumo.seconds import Seconds, journeys_by_second
from evaluators.sumo.stepping import FIELDS

_LIGHTS = dict.fromkeys("GgOo", GREEN) | dict.fromkeys("yY", YELLOW)


class SumoWorld:
    """The `engine` runs only the safety layer. `kept` is the stem of SUMO's own files of trips and signal states."""

    def __init__(
        self, files: Original | Project, engine: Engine, control: Control, sample: Sample, kept: Path | None = None
    ) -> None:
        self._files, self._engine, self._sample, self._kept = files, engine, sample, kept
        self._stem, self._layer, self.time_s = uuid.uuid4().hex, None, 0
        live = control if isinstance(control, LiveControl) else None
        if live:
            self._layer = _Layer(engine, live, sample)
        taken = {signal.controller for signal in live.site.signals} if live else set()
        plan = engine.rings.plan(control.plan if isinstance(control, LiveControl) else control)
        recording = Element("additional")
        if kept:
            add(recording, "timedEvent", type="SaveTLSStates", dest=f"{self._stem}.states.xml")
        write_xml(files.folder / f"{self._stem}.recording.xml", recording)
        self._launch = files.launch(self._stem, plan, sample, taken, f"{self._stem}.recording.xml")
        wiring = self._launch.wiring | {"tells_turns": bool(live and live.sensing.shared_turns)}
        write_file(files.folder / f"{self._stem}.json", json.dumps(wiring))
        self._log = files.folder / f"{self._stem}.log"
        self._process = started(STEPPING, files.folder, self._log, f"{self._stem}.json", *self._launch.options)
        said, _ = self._receive()
        graph, places = engine.graph, files.places
        self._lane, self._offset_m, self._is_unplaced = lane_tables(graph, places, said["lengths_m"], said["links"])
        index, signals = {move: place for place, move in enumerate(graph.moves)}, said["signals"]
        self._turns = np.full((len(signals) + 1, max(link for _, link in places.moves) + 2), UNKNOWN)
        for (id_, link), move in places.moves.items():
            self._turns[signals.index(id_), link] = index[move]
        self._ids, self._kinds, self._draws = list[str](), np.zeros(0, dtype=int), np.zeros(0)
        self._shown, self._seconds = dict[str, str](), list[Vehicles]()
        self._said: dict[str, Any] = {"expected": 1, "pending": 0}
        self._vehicles = self._placed(np.zeros((0, FIELDS)))
        if self._layer:
            self._layer.sense(self._vehicles, 0)

    @property
    def is_over(self) -> bool:
        return not self._said["expected"] or self.time_s >= self._launch.end_s

    def vehicles(self) -> Vehicles:
        return self._vehicles

    def status(self) -> SignalStatus:
        assert self._layer
        return self._layer.status

    def lights(self) -> Ints:
        lights = np.full(len(self._engine.graph.moves), RED)
        for signal, link in np.argwhere(self._turns != UNKNOWN).tolist():
            move = self._turns[signal, link]
            lights[move] = max(lights[move], _LIGHTS.get(self._said["states"][signal][link], RED))
        return lights

    def delays_s(self) -> Floats:
        """Those who wait to enter count for all junctions alike."""
        graph, count = self._engine.graph, len(self._engine.scenario.nodes)
        link = graph.link_of_lane[self._seconds[-1].lane]
        lost_s = 1 - self._seconds[-1].speed_mps / graph.column("speed_mps")[link]
        return np.bincount(graph.column("junction")[link], lost_s, count) + self._said["pending"] / count

    def step(self, wishes: Ints | None) -> None:
        states = dict[str, str]()
        for j, services in self._layer.steered(wishes) if self._layer else ():
            states |= self._files.places.showing(j, services, 10 * self.time_s)
        changed = {id_: state for id_, state in states.items() if state != self._shown.get(id_)}
        self._shown |= changed
        assert self._process.stdin
        try:
            self._process.stdin.write(json.dumps(changed).encode() + b"\n")
            self._process.stdin.flush()
        except OSError:
            raise self._failure() from None
        self._said, numbers = self._receive()
        if new := self._said["new"]:
            usual = self._engine.demand.usual_kind
            self._ids += [id_ for id_, _ in new]
            self._kinds = np.append(
                self._kinds, [self._files.kinds.get(type_.partition("@")[0], usual) for _, type_ in new]
            )
            self._draws = np.append(self._draws, [self._draw(id_) for id_, _ in new])
        told, self.time_s = numbers.reshape(-1, FIELDS), self.time_s + 1
        self._seconds.append(self._placed(told))
        # One who waits within a junction would seem to be the end of a queue on the link beyond.
        self._vehicles = self._placed(told[~self._is_unplaced[told[:, 1].astype(int)]])
        if self._layer:
            self._layer.sense(self._vehicles, self.time_s)

    def finish(self) -> Ended:
        self._process.communicate()
        if self._process.returncode:
            raise self._failure()
        folder = self._files.folder
        for made, name in (("trips", "tripinfo"), ("states", "states")) if self._kept else ():
            write_file(f"{self._kept}.{name}.xml", (folder / f"{self._stem}.{made}.xml").read_bytes())
        run = read_run(folder, self._stem, self._launch.uncharged)
        number, lane, position_m, speed_mps, *_ = map(np.concatenate, zip(*self._seconds))
        seconds = Seconds(self._ids, number, self._engine.graph.link_of_lane[lane], position_m, speed_mps)
        kinds = [self._files.kinds.get(trip.vehicle_type, self._engine.demand.usual_kind) for trip in run.trips]
        journeys = journeys_by_second(
            self._engine.graph, self._files.edges, run.trips, kinds, self._engine.demand, seconds
        )
        return Ended(journeys, run.vehicles, run.unfinished, run.teleports)

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()
        for path in self._files.folder.glob(f"{self._stem}.*"):
            path.unlink()

    def _draw(self, id_: str) -> float:
        """By its id, so that the same vehicles are connected under every controller."""
        return int.from_bytes(hashlib.blake2b(repr((self._sample, id_)).encode(), digest_size=6).digest()) / 2**48

    def _placed(self, told: Floats) -> Vehicles:
        told = told[self._lane[told[:, 1].astype(int)] >= 0]
        number, sumo_lane, signal, link = told[:, [0, 1, 4, 5]].astype(int).T
        lane, graph = self._lane[sumo_lane], self._engine.graph
        length_m = graph.column("length_m")[graph.link_of_lane[lane]]
        position_m = np.clip(told[:, 2] + self._offset_m[sumo_lane], -length_m, 0)
        turn = self._turns[signal, np.minimum(link, self._turns.shape[1] - 1)]
        return Vehicles(number, lane, position_m, told[:, 3], self._kinds[number], turn, self._draws[number])

    def _receive(self) -> tuple[Any, Floats]:
        assert self._process.stdout
        if not (line := self._process.stdout.readline()).endswith(b"\n"):
            raise self._failure()
        said = json.loads(line)
        return said, np.frombuffer(self._process.stdout.read(8 * said["count"]))

    def _failure(self) -> SumoError:
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
        said = " ".join(self._log.read_text("utf-8", "replace").strip().splitlines()[-3:])
        return SumoError(f"SUMO stopped at second {self.time_s}: {said or 'it gave no reason'}")


class _Layer:
    """The safety layer, with the detectors and the push buttons of SUMO's street."""

    def __init__(self, engine: Engine, control: LiveControl, sample: Sample) -> None:
        self._site, self._rings, self._detectors = control.site, engine.rings, Detectors(control.site)
        self._columns = Columns(engine, LiveTables(engine, control.site, control.rules), control.plan)
        self._columns.start_signals()
        self._orders, self._pressed = Orders(any_order=control.rules.any_order), dict[int, list[int]]()
        for phase, times_s in enumerate(engine.traffic(sample).trips.ped_calls_s):
            for time_s in times_s.tolist():
                self._pressed.setdefault(time_s, []).append(phase)
        stated = [engine.rings.controllers[j].phases[number] for j, number in engine.rings.index]
        self._yellows, self._leads = [tenths(p.yellow_s) for p in stated], [tenths(p.lead_s) for p in stated]

    def sense(self, vehicles: Vehicles, time_s: int) -> None:
        columns = self._columns
        columns.time_s = time_s
        columns.signals.sensed["moves"][columns.tables.detector_rows, 0] = ANYBODY * self._detectors.occupied(vehicles)
        columns.signals.timings["pressed"][self._pressed.get(time_s, []), 0] = 1
        self.status = columns.status(self._orders, notes=True)

    def steered(self, wishes: Ints | None) -> list[tuple[int, dict[int, Service]]]:
        """The phases of each controller whose lights may have changed."""
        columns, found = self._columns, []
        if wishes is not None:
            columns.signals.turns["wish"][:, 0] = wishes
        green_s = columns.choices(self._orders, steers=True).green / 10
        for place in np.flatnonzero(green_s <= 0).tolist():
            j, phases = self._site.signals[place].controller, columns.state.phases
            numbered = {self._rings.number[p]: p for p in range(len(self._yellows))[self._rings.phases_of(j)]}
            times = [phases[name][:, 0].tolist() for name in ("green", "yellow", "end", "next_green")]
            times += [self._yellows, self._leads]
            found.append((j, {n: Service._make(of[p] for of in times) for n, p in numbered.items()}))
        return found
