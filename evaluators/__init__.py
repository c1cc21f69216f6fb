"""Plans in, costs out. Only these names are public; `studies.evaluate` and `studies.Problem` return them."""

from evaluators.measures.figures import Measures, MovementMeasures, PhaseMeasures, Trajectories

__all__ = ["Measures", "MovementMeasures", "PhaseMeasures", "Trajectories"]
