"""The search space: vector to plan and back."""

from blackbox.space.space import VARY, Kind, Space

__all__ = ["VARY", "Kind", "Space"]
