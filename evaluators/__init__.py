"""Plans in, costs out. Only these names are public; `studies.evaluate` returns them."""

from evaluators.measures.figures import Measures, MovementMeasures, PhaseMeasures

__all__ = ["Measures", "MovementMeasures", "PhaseMeasures"]
