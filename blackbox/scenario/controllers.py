"""Ring-and-barrier controllers, and the plans that they run."""

from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from blackbox.record import Record, Seconds
from blackbox.scenario.actuation import Actuation, ForceOff, Recall
from blackbox.units import MAX_CYCLE_S, tenths

# Phase numbers by barrier, then ring, then position.
Sequence = tuple[tuple[tuple[int, ...], ...], ...]
Reference = Literal["first_green", "last_green", "yellow", "end", "dont_walk"]
MAX_PLANNED_CYCLES = 100_000
USUAL_MIN_GREEN_S, USUAL_EXTENSION_S = 5.0, 3.0
# The settings of a phase that only an actuated controller reads.
ACTUATION = ("min_green_s", "max_green_s", "extension_s", "recall", "dual_entry", "force_off", "ped_calls_per_h")


class Timing(Record):
    """One controller's settings. Splits include yellow and all-red; 0 skips a phase.

    The offset is the clock time of the controller's reference event. A later timing without one
    follows on from the cycle before it. `actuation` holds for the whole run, so it is that of the first timing.
    """

    cycle_s: Seconds = Field(gt=0)
    offset_s: Seconds | None = None
    splits_s: dict[int, Seconds]
    sequence: Sequence
    actuation: Actuation | None = None


class Plan(Record):
    """Timings by controller. Each runs for `update_every` cycles, and the last one to the end.

    A `commanded` plan sets the lights itself, so actuated controllers run it as if they were pretimed.
    """

    update_every: int | None = Field(default=None, ge=1, le=MAX_PLANNED_CYCLES)
    commanded: bool = False
    timings: dict[str, Annotated[tuple[Timing, ...], Field(min_length=1)]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any((len(timings) - 1) * (self.update_every or 1) > MAX_PLANNED_CYCLES for timings in self.timings.values()):
            raise ValueError(f"its timings last over {MAX_PLANNED_CYCLES:,} cycles; lower update_every")
        for id_, (first, *later) in self.timings.items():
            if any(timing.actuation not in (None, first.actuation) for timing in later):
                raise ValueError(f"controller {id_}: its actuation changes during the run; give it in the first timing")
        return self

    def of(self, controllers: Iterable["Controller"]) -> "Plan":
        """The same for these controllers alone. One that it does not time keeps its own timing."""
        return self.replace(timings={c.id: self.timings.get(c.id) or (c.timing,) for c in controllers})


class Phase(Record):
    """`max_green_s` goes with `split_s`: under another split, the maximum is that split's green.

    Each green begins with `leading_walk_s`, in which only pedestrians go. With `hold_split`, no plan changes its split.
    """

    yellow_s: Seconds = 4.0
    all_red_s: Seconds = 1.0
    min_split_s: Seconds = 10.0
    split_s: Seconds | None = None
    optional: bool = False
    walk_s: Seconds = 0.0
    dont_walk_s: Seconds = 0.0
    min_green_s: Seconds | None = None
    max_green_s: Seconds | None = None
    extension_s: Seconds | None = None
    recall: Recall = "none"
    dual_entry: bool = False
    force_off: ForceOff = "fixed"
    ped_calls_per_h: float = Field(default=0, ge=0, le=10_000)
    leading_walk_s: Seconds | None = Field(default=None, le=15)
    hold_split: bool = False

    @property
    def lead_s(self) -> float:
        return self.leading_walk_s or 0.0

    @property
    def green_for_lead_s(self) -> float:
        """The green that a leading pedestrian interval needs, so that drivers still get their usual minimum."""
        return self.lead_s + USUAL_MIN_GREEN_S if self.lead_s else 0.0

    @property
    def clearance_s(self) -> float:
        return (tenths(self.yellow_s) + tenths(self.all_red_s)) / 10

    @property
    def floor_s(self) -> float:
        """The shortest split that a controller accepts: the minimum, or the user's own split if that is less."""
        return min(self.needed_s, self.split_s or self.needed_s)

    @property
    def needed_s(self) -> float:
        """The split that holds every stated minimum."""
        walks = self.ped_calls_per_h or self.recall == "ped"
        green_s = max(1, self.min_green_s or 0, self.green_for_lead_s, self.walk_s + self.dont_walk_s if walks else 0)
        return max(self.min_split_s, tenths(self.clearance_s + green_s) / 10)

    @property
    def safe_split_s(self) -> float:
        """The split that also holds walk and don't walk. A pedestrian may come where none was counted."""
        return max(self.needed_s, tenths(self.clearance_s + self.walk_s + self.dont_walk_s) / 10)

    @property
    def least_green_s(self) -> float:
        """The minimum green that is run. Drivers must see it, so it is a second or more."""
        usual_s = min(USUAL_MIN_GREEN_S, self.floor_s - self.clearance_s, self.max_green_s or USUAL_MIN_GREEN_S)
        return max(usual_s if self.min_green_s is None else self.min_green_s, self.green_for_lead_s, 1)

    @property
    def gap_s(self) -> float:
        """The extension that is run."""
        return USUAL_EXTENSION_S if self.extension_s is None else self.extension_s

    def max_green_under(self, split_s: float) -> float:
        if self.max_green_s and split_s == self.split_s:
            return self.max_green_s
        return round(max(split_s - self.clearance_s, 0), 1)

    @property
    def has_actuation(self) -> bool:
        return any(getattr(self, name) != Phase.model_fields[name].default for name in ACTUATION)

    @model_validator(mode="after")
    def _check(self) -> Self:
        least = self.min_green_s or 0
        if self.max_green_s is not None and least > self.max_green_s:
            raise ValueError(f"min_green_s ({least:g}) is above max_green_s ({self.max_green_s:g}); change one")
        if least and self.split_s and tenths(least + self.clearance_s) > tenths(self.split_s):
            raise ValueError(
                f"min_green_s ({least:g}) is above the {self.split_s - self.clearance_s:g} s of green in its split; "
                "lower it or lengthen the split"
            )
        if self.lead_s > self.walk_s:
            raise ValueError(f"leading_walk_s ({self.lead_s:g}) is above walk_s ({self.walk_s:g}); lengthen the walk")
        if self.lead_s and self.split_s and self.green_for_lead_s > self.max_green_under(self.split_s):
            raise ValueError(
                f"leading_walk_s ({self.lead_s:g}) leaves drivers under {USUAL_MIN_GREEN_S:g} s of green; lower it or "
                "lengthen the split"
            )
        return self


class Controller(Record):
    """`apart` holds pairs of phases that the rings allow together, and that only their times keep apart.

    `actuation` is "usual" if its settings were assumed, and "off" if it is to run pretimed whatever its `control`.
    """

    # Whether one that runs free is coordinated by a plan that puts it on another's cycle.
    joins_cycles: ClassVar[bool] = True
    # Whether a plan may choose its coordinated phases.
    takes_other_street: ClassVar[bool] = True

    id: str = Field(min_length=1)
    signals: tuple[str, ...] = ()
    cycle_s: Seconds | None = Field(default=None, gt=0)
    offset_s: Seconds = 0.0
    reference_phases: tuple[int, ...] = ()
    reference: Reference = "first_green"
    control: Literal["pretimed", "actuated", "free"] = "pretimed"
    actuation: Literal["stated", "usual", "off"] = "stated"
    coordinated_phases: tuple[int, ...] = ()
    master: bool = False
    locked: bool = False
    hold_splits: bool = False
    hold_sequence: bool = False
    apart: tuple[tuple[int, int], ...] = ()
    sequence: Sequence = Field(min_length=1, max_length=8)
    phases: dict[int, Phase] = Field(min_length=1, max_length=32)

    @property
    def signal_ids(self) -> tuple[str, ...]:
        return self.signals or (self.id,)

    @property
    def references(self) -> tuple[int, ...]:
        return self.reference_phases or (self.sequence[0][0][0],)

    @property
    def coordinated(self) -> tuple[int, ...]:
        """The phases that are served in every coordinated cycle, up to their yield point."""
        return self.coordinated_phases or self.references

    @property
    def is_actuated(self) -> bool:
        """Whether it is simulated so."""
        is_switched_on = self.control != "pretimed" and self.actuation != "off"
        return is_switched_on and any(phase.has_actuation for phase in self.phases.values())

    def recalls(self, number: int) -> bool:
        """Whether a phase is served without a call."""
        return self.phases[number].recall != "none" or (self.control != "free" and number in self.coordinated)

    def gaps_out(self, number: int) -> bool:
        """Whether a phase ends once its detectors are empty."""
        return self.phases[number].recall != "max" and (self.control == "free" or number not in self.coordinated)

    @property
    def timing(self) -> Timing | None:
        """The timing that the user gave, if any."""
        splits = {number: phase.split_s for number, phase in self.phases.items() if phase.split_s is not None}
        if self.cycle_s is None or len(splits) < len(self.phases):
            return None
        offset_s = self.offset_s % self.cycle_s
        return Timing(cycle_s=self.cycle_s, offset_s=offset_s, splits_s=splits, sequence=self.sequence)

    @property
    def least_splits_s(self) -> dict[int, float]:
        """The shortest splits that a new plan gives. One that is too short already is cut no further."""
        return {n: min(p.safe_split_s, p.split_s or p.safe_split_s) for n, p in self.phases.items()}

    @property
    def clearing_phases(self) -> tuple[int, ...]:
        """The phases whose green is itself a clearance, and keeps its time as a yellow does."""
        return ()

    @property
    def kept_phases(self) -> tuple[int, ...]:
        """The phases whose splits no plan changes."""
        return (*self.clearing_phases, *(number for number, phase in self.phases.items() if phase.hold_split))

    @property
    def keeps_cycle(self) -> bool:
        """Whether no plan may change its cycle. A ring that is held in every barrier fixes that too."""
        held = {number for number, phase in self.phases.items() if phase.hold_split}
        return self.locked or all(any(held.issuperset(ring) for ring in rings) for rings in self.sequence)

    @property
    def repeats_one_phase(self) -> bool:
        """Whether its only phase ends and begins again, although nothing else has a call."""
        return False

    @property
    def gap_step(self) -> int:
        """A green gaps out only on a multiple of so many tenths of a second."""
        return 1

    @property
    def is_set_by_phase(self) -> bool:
        """Whether each phase has its own passage time, recall and force-off mode, and it can be free or coordinated."""
        return True

    @property
    def setback_s(self) -> float | None:
        """How long before the line its detectors see a vehicle, if a plan may move them."""
        return None

    def actuated_as(self, actuation: Actuation | None) -> Self:
        """With a plan's settings in place of its own."""
        if actuation is None or not self.is_actuated:
            return self
        changed = {n: self.phases[n].model_copy(update=phase.changes) for n, phase in actuation.phases.items()}
        control = actuation.control or self.control
        coordinated = actuation.coordinated_phases or self.coordinated_phases
        return self.model_copy(
            update={"control": control, "coordinated_phases": coordinated, "phases": self.phases | changed}
        )

    @property
    def min_cycle_s(self) -> float:
        return length_s(self.sequence, self.least_splits_s)

    def concurrent(self, first: int, second: int) -> bool:
        """Whether two phases can be green together."""
        place = {
            number: (barrier, ring)
            for barrier, rings in enumerate(self.sequence)
            for ring, numbers in enumerate(rings)
            for number in numbers
        }
        if (first, second) in self.apart or (second, first) in self.apart:
            return False
        return first == second or (place[first][0] == place[second][0] and place[first] != place[second])

    def faults(self, timing: Timing) -> list[str]:
        """Why a timing is not legal here; empty if it is."""
        if set(timing.splits_s) != set(self.phases):
            return [f"it has splits for phases {sorted(timing.splits_s)}; give them for {sorted(self.phases)}"]
        if _rings(timing.sequence) != _rings(self.sequence):
            return ["its sequence moves a phase to another ring or barrier; only reorder within a ring"]
        faults = []
        for number, split in timing.splits_s.items():
            phase = self.phases[number]
            if split == 0 and phase.optional:
                continue
            if tenths(split) < tenths(phase.floor_s) or split <= phase.clearance_s:
                least = max(phase.floor_s, phase.clearance_s + 0.1)
                faults.append(f"phase {number} has a split of {split:g} s; give it at least {least:g} s")
        for index, rings in enumerate(timing.sequence, 1):
            totals = [sum(tenths(timing.splits_s[number]) for number in ring) / 10 for ring in rings]
            if len(set(totals)) > 1:
                faults.append(f"the rings of barrier {index} last {totals} s; make them equal")
        total = length_s(timing.sequence, timing.splits_s)
        if total != timing.cycle_s:
            faults.append(f"the splits add up to {total:g} s; make them fill the cycle of {timing.cycle_s:g} s")
        return faults + [f"phases {p} and {q} overlap; keep them apart" for p, q in self.apart if overlap(timing, p, q)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        listed = [number for rings in self.sequence for ring in rings for number in ring]
        if sorted(listed) != sorted(self.phases) or not all(rings and all(rings) for rings in self.sequence):
            raise ValueError(f"the sequence must list each of the phases {sorted(self.phases)} once")
        faults = []
        for number in self.references:
            if number not in self.phases or self.phases[number].optional:
                faults.append(f"reference phase {number} is not one of the phases, or is optional; name another")
        for number in sorted(set(self.coordinated_phases) - set(self.phases)):
            faults.append(f"coordinated phase {number} is not one of the phases; name another")
        if any(number not in self.phases for pair in self.apart for number in pair):
            raise ValueError(f"apart names a phase that is not one of {sorted(self.phases)}; name another")
        if self.apart and (self.is_actuated or not self.locked):
            faults.append("only fixed times keep phases apart; make it pretimed and locked, or add a barrier")
        minimum = length_s(self.sequence, {n: max(p.min_split_s, p.floor_s) for n, p in self.phases.items()})
        if minimum > (self.cycle_s or MAX_CYCLE_S):
            faults.append(
                f"the minimum splits add up to {minimum:g} s, more than the cycle of "
                f"{self.cycle_s or MAX_CYCLE_S:g} s; lower them or lengthen the cycle"
            )
        if self.timing:
            faults += self.faults(self.timing)
        elif any(phase.split_s is not None for phase in self.phases.values()):
            faults.append("the timing is incomplete; give cycle_s and every phase's split_s, or no split_s")
        elif self.locked or self.hold_splits or any(phase.hold_split for phase in self.phases.values()):
            faults.append("there is no timing to hold; give cycle_s and every phase's split_s")
        if faults:
            raise ValueError("\n".join(faults))
        return self


def length_s(sequence: Sequence, splits_s: dict[int, float]) -> float:
    """The cycle that splits need: each barrier lasts as long as its longest ring."""
    return sum(max(sum(tenths(splits_s[n]) for n in ring) for ring in rings) for rings in sequence) / 10


def phase_starts_s(sequence: Sequence, splits_s: dict[int, float]) -> dict[int, float]:
    """When each phase begins, counted from the start of the first barrier."""
    starts = {}
    for index, rings in enumerate(sequence):
        for ring in rings:
            elapsed = tenths(length_s(sequence[:index], splits_s))
            for number in ring:
                starts[number] = elapsed / 10
                elapsed += tenths(splits_s[number])
    return starts


def overlap(timing: Timing, first: int, second: int) -> bool:
    """Whether two phases' splits share a moment."""
    starts = phase_starts_s(timing.sequence, timing.splits_s)
    ends = [tenths(starts[number] + timing.splits_s[number]) for number in (first, second)]
    return tenths(max(starts[first], starts[second])) < min(ends)


def _rings(sequence: Sequence) -> list[list[list[int]]]:
    return [[sorted(ring) for ring in rings] for rings in sequence]


def recalled(controller: Controller, recalls: dict[int, str]) -> dict[int, Phase]:
    """Its phases, with these recalls given to those that have none."""
    return {
        number: phase.replace(recall=recalls[number]) if number in recalls and phase.recall == "none" else phase
        for number, phase in controller.phases.items()
    }
