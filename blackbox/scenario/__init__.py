"""What a user states: junctions, controllers, plans and vehicles. These are checked, immutable records."""

from blackbox.scenario.scenario import UNSIGNALIZED, USUAL_MARGINS, Scenario

__all__ = ["UNSIGNALIZED", "USUAL_MARGINS", "Scenario"]
