"""The search space: vector to plan and back."""

from blackbox.space.space import VARY, Space
from blackbox.space.variables import ActuationKind, Kind
