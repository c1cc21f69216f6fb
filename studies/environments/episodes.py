"""Episodes of real-time control: one in either simulator, or many at once in our kernel."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from blackbox.arrays import Floats, Ints
from blackbox.control.live import LiveControl, Rules, Sensing, Site
from blackbox.demand.samples import Sample
from blackbox.record import parse
from blackbox.scenario.overrides import equipped
from evaluators.native.compiler.simd import WIDTH
from evaluators.native.kernel.following import STANDING_MPS
from evaluators.native.live.belief import marked
from evaluators.native.live.columns import Columns
from evaluators.native.live.layout import Orders
from evaluators.native.live.tables import LiveTables
from evaluators.native.live.world import connection_draws
from evaluators.native.simulator import Simulator
from evaluators.native.tables.traffic import pack
from evaluators.realtime.sensors import Sensors
from evaluators.realtime.world import World, Worlds
from strategies.solvers.neighbourhoods import owners
from studies.environments.features import NEAR_M, Features
from studies.job import ScenarioLike, as_plan, as_scenario

USUAL_INTERVAL_S = 5


class Step(NamedTuple):
    """`features` is [run, signal, feature], and `delays_s` [run, signal] is that since the last step."""

    features: Floats
    delays_s: Floats
    is_last: bool


class Street:
    """What all episodes on a scenario share. `options` are the fields of `Sensing` and `Rules`."""

    def __init__(self, scenario: ScenarioLike, options: dict[str, Any]) -> None:
        ruling = {"interval_s": USUAL_INTERVAL_S} | {
            name: options.pop(name) for name in Rules.model_fields if name in options
        }
        self.rules, self.sensing = parse(Rules, ruling, "the options"), parse(Sensing, options, "the options")
        self.scenario = equipped(as_scenario(scenario))
        self.site, self.model = Site(self.scenario), Simulator(self.scenario, 1)
        self.plan, self.features = self.model.rings.batch([as_plan(self.scenario, None)]), Features(self.site)
        self.near_m, self.end_s = min(NEAR_M, self.sensing.range_m), self.scenario.simulation.demand_end_s
        # [signal, junction]. The delay at a signal that takes no requests is shared by all.
        is_own = np.array([signal.controller for signal in self.site.signals])[:, None] == owners(self.scenario)
        self.blame = np.where(is_own.any(axis=0), is_own, 1 / len(is_own)).astype(np.float32)


class Episode:
    def __init__(self, street: Street, simulator: Worlds, sample: Sample) -> None:
        self._street, control = (
            street,
            LiveControl("the learner", None, street.site, street.plan, street.sensing, street.rules),
        )
        self.world: World = simulator.world(control, sample)
        self._sensors = Sensors(street.model.graph, street.site, street.sensing, sample)
        self._sensors.tell(self.world.vehicles())

    def step(self, wishes: Ints | None) -> Step:
        """With no wishes, it only looks."""
        street, world = self._street, self.world
        delays_s = np.zeros(street.blame.shape[1])
        for second in range(0 if wishes is None else min(street.rules.interval_s, street.end_s - world.time_s)):
            world.step(None if second else wishes)
            self._sensors.tell(world.vehicles())
            delays_s += world.delays_s()
        seen = self._sensors.observe(world.time_s, world.status())
        is_near, stands = seen.distance_m <= street.near_m, seen.speed_mps < STANDING_MPS
        counts = [
            np.bincount(seen.lane, is_near & kind, len(street.site.lanes))[street.features.lanes]
            for kind in (stands, ~stands)
        ]
        inputs: Any = seen.stage, seen.green_s, np.concatenate([*counts, seen.occupied])
        features = street.features.of(*(values[:, None] for values in inputs))
        return Step(features, (street.blame @ delays_s)[None], world.time_s >= street.end_s)


class Episodes:
    """Sixteen to a vector of our kernel. The vectors are shared among threads."""

    def __init__(self, street: Street, count: int, threads: int) -> None:
        self._street, self._tables, self._count = street, LiveTables(street.model, street.site, street.rules), count
        self._vectors = [Columns(street.model, self._tables, street.plan) for _ in range(0, count, WIDTH)]
        self._orders = Orders(any_order=street.rules.any_order, every_s=1, tally_m=float(street.near_m))
        self._pool = ThreadPoolExecutor(threads) if min(threads, len(self._vectors)) > 1 else None
        self._wishes = np.zeros((len(street.site.signals), WIDTH * len(self._vectors)), dtype=np.int32)
        self._by_lane = street.blame[:, street.model.graph.junction_of_lane]

    def start(self, samples: Sequence[Sample]) -> Step:
        model, penetration = self._street.model, self._street.sensing.penetration
        for place, vector in enumerate(self._vectors):
            traffic = []
            for sample in samples[place * WIDTH : (place + 1) * WIDTH]:
                drawn = model.builder.build(model.demand.sample(sample))
                traffic.append(marked(drawn, connection_draws(sample, len(drawn.trips)) < penetration))
            vector.start(pack(traffic), np.arange(len(traffic)))
        return self._look()

    def step(self, wishes: Ints) -> Step:
        """`wishes` is [run, signal]."""
        self._wishes[:, : self._count] = wishes.T
        until_s = min(self._vectors[0].time_s + self._street.rules.interval_s, self._street.end_s)

        def go(place: int) -> None:
            self._vectors[place].signals.turns["wish"] = self._wishes[:, place * WIDTH : (place + 1) * WIDTH]
            self._vectors[place].go(until_s, self._orders)

        list((self._pool.map if self._pool else map)(go, range(len(self._vectors))))
        return self._look()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _look(self) -> Step:
        def joined(table: str, field: str) -> Any:
            return np.concatenate([getattr(vector.signals, table)[field] for vector in self._vectors], axis=1)

        now_s, occupied = self._vectors[0].time_s, joined("sensed", "moves")[self._tables.detector_rows] != 0
        counts = np.concatenate(
            [joined("tallies", "standing"), joined("tallies", "moving"), occupied], dtype=np.float32
        )
        features = self._street.features.of(joined("turns", "stage"), now_s - joined("turns", "began") / 10, counts)
        delays_s = (self._by_lane @ joined("delays", "seconds")).T
        for vector in self._vectors:
            vector.signals.delays["seconds"] = 0
        return Step(features[: self._count], delays_s[: self._count], now_s >= self._street.end_s)
