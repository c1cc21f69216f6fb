"""What a log showed, beside the scenario and the model. It is plain data."""

from dataclasses import dataclass, field
from typing import Any

from blackbox.scenario import Scenario
from blackbox.scenario.checked import check_in_words


@dataclass(frozen=True)
class FitResult:
    """What `fit` returns. `scenario` is the fitted one, if one was given.

    `phases` has a row for each phase of the log. Its keys that begin with `log_` are the log's, `programmed_s` is the
    scenario's green, those with `unfitted_` are the model's before the fit, and the others after it. `signals` has each
    one's cycle and offset in the period, and `timings` all that the log has. `skipped` counts what could not be used.
    """

    scenario: Scenario | None = field(repr=False)
    phases: list[dict[str, Any]] = field(repr=False)
    signals: list[dict[str, Any]]
    timings: list[dict[str, Any]] = field(repr=False)
    skipped: dict[str, int]
    differences: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list, repr=False)

    @property
    def verdict(self) -> str:
        """How near the model comes to the log."""
        return check_in_words(self.scenario.street_check) if self.scenario else ""

    def document(self) -> dict[str, Any]:
        """What `offsetlab fit --json` prints."""
        check = self.scenario and self.scenario.street_check
        named = {"scenario": self.scenario and self.scenario.name, "street_check": check and check.model_dump()}
        return vars(self) | named | {"verdict": self.verdict}
