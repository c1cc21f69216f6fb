"""Plans for a day, and when each of them runs."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from blackbox.clock import DAY_S, clock
from blackbox.record import Record
from blackbox.scenario.controllers import Plan


class Period(Record):
    """The times count from midnight."""

    from_s: int = Field(ge=0, lt=DAY_S)
    to_s: int = Field(gt=0, le=DAY_S)
    plan: str


class DaySchedule(Record):
    """Named `plans`, each with one timing for each controller, and the `periods` in which they run.

    Offsets count from midnight.
    """

    plans: dict[str, Plan] = Field(min_length=1)
    periods: tuple[Period, ...] = Field(min_length=1, max_length=288)

    @staticmethod
    def of(plan: Plan, from_s: int, to_s: int, name: str = "plan") -> "DaySchedule":
        """One plan all the time."""
        return DaySchedule(plans={name: plan}, periods=(Period(from_s=from_s, to_s=to_s, plan=name),))

    def periods_of(self, name: str) -> list[Period]:
        return [period for period in self.periods if period.plan == name]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for period in self.periods:
            if period.plan not in self.plans:
                raise ValueError(f"there is no plan {period.plan!r}; use {', '.join(self.plans)}")
            if period.to_s <= period.from_s:
                raise ValueError(f"the period from {clock(period.from_s)} does not end after that; correct it")
        for before, after in pairwise(self.periods):
            if before.to_s != after.from_s:
                raise ValueError(
                    f"a period ends at {clock(before.to_s)}, and the next begins at {clock(after.from_s)}; mend one"
                )
        for name, plan in self.plans.items():
            if plan.commanded or any(len(timings) > 1 for timings in plan.timings.values()):
                raise ValueError(f"plan {name} changes during its period, or commands the signals; give a plain one")
        return self
