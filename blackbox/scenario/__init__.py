"""What a user states: junctions, controllers, plans and vehicles. These are checked, immutable records."""

from blackbox.scenario.scenario import USUAL_MARGINS, Scenario

__all__ = ["USUAL_MARGINS", "Scenario"]
