"""What a study of a day is asked for."""

from typing import Any

from blackbox.clock import QUARTER_S, span, time_of_day
from blackbox.errors import InputError
from blackbox.record import Record
from blackbox.scenario import Scenario
from blackbox.space import VARY
from strategies.groups import CityLimits
from studies.keywords import Scheduling, stated
from studies.settings import Settings, settle

# A search scores its plans on so many samples, each with the flows of one quarter-hour.
SAMPLES = 32


class Design(Scheduling, CityLimits, Record):
    """`source` has the words that name the scenario in a command."""

    source: tuple[str, ...] = ()

    def search_settings(self, scenario: Scenario) -> Settings:
        can_vary_cycle = not any(controller.keeps_cycle for controller in scenario.controllers)
        vary = self.vary or [name for name in VARY if name != "cycle" or can_vary_cycle]
        given: dict[str, Any] = stated(dict(self), CityLimits)
        return settle(**given, vary=vary, budget=self.budget, seed=self.seed, samples=SAMPLES)

    def switching_quarters(self, scenario: Scenario) -> list[int]:
        """The fixed ones, counted from the start of the scenario's day."""
        from_s, duration_s = scenario.simulation.clock_s or 0, scenario.simulation.duration_s
        times_s = sorted({time_of_day(text, "--switch-at") for text in self.switch_at})
        if any(time_s % QUARTER_S or not from_s <= time_s <= from_s + duration_s for time_s in times_s):
            raise InputError(f"--switch-at needs whole quarter-hours from {span(from_s, from_s + duration_s)}; mend it")
        return [(time_s - from_s) // QUARTER_S for time_s in times_s if from_s < time_s < from_s + duration_s]


def require_day(scenario: Scenario) -> None:
    period = scenario.simulation
    if period.draws_parts or period.clock_s is None or scenario.n_parts * QUARTER_S != period.duration_s:
        raise InputError(
            f"{scenario.name}: has no flows for each quarter-hour of a day; give --counts with at least half an hour "
            "of them, or from Python counts= or a scenario that was loaded with in_turn=True"
        )
