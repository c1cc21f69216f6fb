"""A scenario: one corridor, its demand, its controllers and the period to simulate."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations
from typing import Literal, Self

from pydantic import Field, model_validator

from blackbox.errors import InputError, raise_faults
from blackbox.record import Record
from blackbox.scenario.calls import detector_faults, uncalled_phases
from blackbox.scenario.controllers import Controller, Plan, Timing
from blackbox.scenario.junctions import MAX_MOVEMENTS, Signal, paths_cross
from blackbox.scenario.vehicles import Drivers, Prices
from blackbox.units import MAX_DURATION_S, MAX_LINK_M, MAX_SIGNALS, MAX_VEHICLES

# For streets whose counts and saturation flows are estimates.
USUAL_MARGINS = {"count_spread": 0.1, "saturation_spread": 0.05, "turn_shortfall": 0.25, "turn_margin": 1}


class Simulation(Record):
    """Vehicles arrive during the warm-up and the duration; those of the duration are charged.

    The spreads are standard deviations between samples, as shares of each count and saturation flow. Lanes
    that only turn also fall short of theirs, by a share drawn evenly between 0 and `turn_shortfall`.
    `turn_margin` limits the search instead: see blackbox.space.margins.
    """

    warm_up_s: int = Field(default=300, ge=0, le=MAX_DURATION_S)
    duration_s: int = Field(default=900, ge=1, le=MAX_DURATION_S)
    cool_down_s: int = Field(default=0, ge=0, le=MAX_DURATION_S)
    exit_length_m: float = Field(default=100, ge=20, le=MAX_LINK_M)
    count_spread: float = Field(default=0, ge=0, le=0.4)
    saturation_spread: float = Field(default=0, ge=0, le=0.2)
    turn_shortfall: float = Field(default=0, ge=0, le=0.5)
    turn_margin: float = Field(default=0, ge=0, le=4)

    @property
    def demand_end_s(self) -> int:
        return self.warm_up_s + self.duration_s

    @property
    def planned_s(self) -> int:
        """The time that update intervals divide."""
        return self.demand_end_s + self.cool_down_s


class Scenario(Record):
    """Signals are listed in street order. `notes` says what was assumed or left out."""

    name: str = Field(min_length=1)
    units: Literal["metric", "us"] = "metric"
    notes: tuple[str, ...] = ()
    simulation: Simulation = Simulation()
    drivers: Drivers = Drivers()
    prices: Prices = Prices()
    signals: tuple[Signal, ...] = Field(min_length=1, max_length=MAX_SIGNALS)
    controllers: tuple[Controller, ...] = Field(min_length=1, max_length=MAX_SIGNALS)

    @property
    def plan(self) -> Plan | None:
        """The scenario's own timing, if every controller has one."""
        timings: dict[str, tuple[Timing, ...]] = {c.id: (timing,) for c in self.controllers if (timing := c.timing)}
        return Plan(timings=timings) if len(timings) == len(self.controllers) else None

    def controller_index(self, signal: Signal) -> int:
        return next(i for i, controller in enumerate(self.controllers) if signal.id in controller.signal_ids)

    def signals_of(self, controller: Controller) -> list[Signal]:
        return [signal for signal in self.signals if signal.id in controller.signal_ids]

    def lock(self, signal_ids: Iterable[str | int]) -> "Scenario":
        """A copy in which these signals keep their own timing."""
        wanted, known = {str(id_) for id_ in signal_ids}, [signal.id for signal in self.signals]
        if unknown := sorted(wanted - set(known)):
            raise InputError(f"{self.name}: cannot lock {', '.join(unknown)}; the signals are {', '.join(known)}")
        return self.replace(
            controllers=[c.replace(locked=True) if wanted & set(c.signal_ids) else c for c in self.controllers]
        )

    def check(self, plan: Plan, source: str = "the plan") -> None:
        """Raise an InputError unless the plan is legal on this corridor."""
        ids = [controller.id for controller in self.controllers]
        if set(plan.timings) != set(ids):
            raise InputError(
                f"{source}: it times controllers {', '.join(plan.timings)}, but {self.name} has "
                f"{', '.join(ids)}; use the scenario that the plan was made for"
            )
        faults = []
        for controller in self.controllers:
            timings = plan.timings[controller.id]
            if len(timings) > 1 and plan.update_every is None:
                faults.append(f"controller {controller.id} has several timings; add update_every")
            if timings[0].offset_s is None:
                faults.append(f"controller {controller.id}: its first timing needs an offset_s")
            for index, timing in enumerate(timings, 1):
                faults += [f"controller {controller.id}, timing {index}: {f}" for f in controller.faults(timing)]
        raise_faults(source, faults)

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = self._naming_faults()
        if not faults:
            for index, signal in enumerate(self.signals):
                found = _signal_faults(signal, self.controllers[self.controller_index(signal)])
                if index and signal.distance_m is None:
                    found.append("distance_m from the previous signal is missing; add it")
                faults += [f"signal {signal.id}: {fault}" for fault in found]
            for controller in (c for c in self.controllers if c.is_actuated and not faults):
                faults += [
                    f"controller {controller.id}, phase {number}: {reason}; give it a recall, or each lane a detector"
                    for number, reason in uncalled_phases(controller, self.signals_of(controller)).items()
                ]
        volume = sum(movement.volume_vph for signal in self.signals for *_, movement in signal.movements())
        if not volume:
            faults.append("every volume is zero or missing; enter the turning counts")
        if volume * self.simulation.demand_end_s / 3600 > MAX_VEHICLES:
            faults.append(f"over {MAX_VEHICLES:,} vehicles would cross stop lines; shorten duration_s")
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _naming_faults(self) -> list[str]:
        signals = Counter(signal.id for signal in self.signals)
        run = Counter(id_ for controller in self.controllers for id_ in controller.signal_ids)
        faults = [
            f"{kind} id {id_} is used {count} times; make ids unique"
            for kind, ids in (("signal", signals), ("controller", Counter(c.id for c in self.controllers)))
            for id_, count in ids.items()
            if count > 1
        ]
        faults += [f"a controller runs unknown signal {id_}; check its id" for id_ in run if id_ not in signals]
        faults += [f"signal {id_} has {run[id_]} controllers; give it one" for id_ in signals if run[id_] != 1]
        return faults


def _signal_faults(signal: Signal, controller: Controller) -> list[str]:
    faults = detector_faults(controller, signal)
    movements = [(heading, turn, m) for heading, turn, m in signal.movements() if m.volume_vph]
    if len(movements) > MAX_MOVEMENTS:
        faults.append(f"it has {len(movements)} movements; the limit is {MAX_MOVEMENTS}")
    if len(set(signal.arterial)) == 1:
        faults.append("forward and backward name the same approach; change one")
    for heading, turn, movement in movements:
        phases = movement.protected + movement.permitted
        if unknown := [number for number in phases if number not in controller.phases]:
            return [f"{heading}{turn} uses phase {unknown[0]}, which its controller lacks; add or change it"]
        if not phases and movement.on_red == "stop":
            faults.append(f"{heading}{turn} is never green; give it a protected or permitted phase")
        overlaps = [group for group in (movement.protected, movement.permitted) if len(group) > 1]
        if any(controller.phases[number].optional for group in overlaps for number in group):
            faults.append(f"{heading}{turn} is an overlap of an optional phase; make the phase required")
    for one, other in combinations(movements, 2):
        together = [(p, q) for p in one[2].protected for q in other[2].protected if controller.concurrent(p, q)]
        if together and paths_cross(signal.path(*one[:2]), signal.path(*other[:2])):
            faults.append(
                f"{one[0]}{one[1]} and {other[0]}{other[1]} cross, but phases {together[0][0]} and "
                f"{together[0][1]} protect both at once; make one permitted or change its phase"
            )
    return faults
