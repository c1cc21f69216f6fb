"""The rules on single movements: queues and capacity, under a plan against the start."""

from blackbox.control.audit import Finding
from blackbox.scenario import Scenario
from blackbox.units import FOOT_M
from evaluators.measures.figures import Measures, MovementMeasures
from evaluators.native.journeys import SPACING_M

# A ratio that passes 1 by less than this above the start's is chance.
RATIO_NOISE = 0.02
# A movement that was beyond its capacity already is taken further by this much ratio and this much delay.
FURTHER_RATIO, FURTHER_S = 0.1, 30
# Whatever the formulas say, a movement is starved once its delay doubles and grows by this much.
STARVED_S = 180


def outgrows_road(old: MovementMeasures, new: MovementMeasures) -> bool:
    return new.road_m is not None and _outgrows(old, new, new.road_m)


def _outgrows(old: MovementMeasures, new: MovementMeasures, room_m: float) -> bool:
    """Less than a vehicle more is chance."""
    return old.queue_m <= room_m < new.queue_m and new.queue_m > old.queue_m + SPACING_M


def exceeds_capacity(old: MovementMeasures, new: MovementMeasures) -> bool:
    """The ratio counts no turns on red, so the simulation must show some harm too."""
    added_s, before, after = new.delay_s - old.delay_s, old.volume_to_capacity, new.volume_to_capacity
    if added_s > max(old.delay_s, STARVED_S):
        return True
    if before > 1:
        return after > before + FURTHER_RATIO and added_s > FURTHER_S
    return after > max(1, before + RATIO_NOISE) and added_s > 0


def queue_words(scenario: Scenario, old: MovementMeasures, new: MovementMeasures) -> str:
    return (
        f"the queue of signal {new.signal} {new.movement} grows from {_length(scenario, old.queue_m)} to "
        f"{_length(scenario, new.queue_m)}, beyond its road of {_length(scenario, new.road_m or 0)}"
    )


def capacity_words(scenario: Scenario, old: MovementMeasures, new: MovementMeasures) -> str:
    return (
        f"signal {new.signal} {new.movement} goes from {old.delay_s:.0f} to {new.delay_s:.0f} s of delay, and from a "
        f"volume-to-capacity ratio of {old.volume_to_capacity:.2f} to {new.volume_to_capacity:.2f}"
    )


def overflowing_bays(scenario: Scenario, before: Measures, after: Measures) -> list[Finding]:
    return [
        Finding(
            "bay-overflow",
            new.signal,
            f"the queue of {new.movement} grows from {_length(scenario, old.queue_m)} to "
            f"{_length(scenario, new.queue_m)}, beyond its bay of {_length(scenario, new.storage_m)}.",
            True,
        )
        for old, new in zip(before.movements, after.movements)
        if new.road_m is not None and new.storage_m < new.road_m and _outgrows(old, new, new.storage_m)
    ]


def _length(scenario: Scenario, metres: float) -> str:
    return f"{metres / FOOT_M:,.0f} ft" if scenario.units == "us" else f"{metres:,.0f} m"
