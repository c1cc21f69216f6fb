"""The settings of an actuated controller that a plan may change. One that a plan leaves out stays the scenario's."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from blackbox.record import Record, Seconds

Recall = Literal["none", "min", "ped", "max"]
ForceOff = Literal["fixed", "floating"]
LONGEST_PASSAGE_S = 25.5  # the most that a NEMA controller takes


class PhaseActuation(Record):
    """`extension_s` is the passage time. `max_green_s` holds whatever the split."""

    min_green_s: Seconds | None = Field(default=None, ge=1)
    max_green_s: Seconds | None = Field(default=None, ge=1)
    extension_s: Seconds | None = Field(default=None, ge=0.1, le=LONGEST_PASSAGE_S)
    recall: Recall | None = None
    force_off: ForceOff | None = None

    @property
    def changes(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_green_s and self.max_green_s and self.min_green_s > self.max_green_s:
            raise ValueError(
                f"min_green_s ({self.min_green_s:g}) is above max_green_s ({self.max_green_s:g}); change one"
            )
        return self


class Actuation(Record):
    """`control` is "actuated" for coordinated, or "free". `detector_s` is the detector-gap of a SUMO program.

    `coordinated_phases` take the place of the controller's own. The timing's offset keeps the controller's reference.
    """

    control: Literal["actuated", "free"] | None = None
    coordinated_phases: tuple[int, ...] = ()
    detector_s: Seconds | None = Field(default=None, le=LONGEST_PASSAGE_S)
    phases: dict[int, PhaseActuation] = Field(default={})
