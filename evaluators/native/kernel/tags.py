"""A vehicle's tag: one integer with all that is fixed while the vehicle is on one link."""

from blackbox.network import TO_DRIVEWAY, TO_LEFT, TO_RIGHT

MOVE_BITS = 63
SIDE_SHIFT = 6
TO_LEFT_BAY, TO_RIGHT_BAY, TO_SINK = (side << SIDE_SHIFT for side in (TO_LEFT, TO_RIGHT, TO_DRIVEWAY))
DIVERGES = TO_LEFT_BAY | TO_RIGHT_BAY | TO_SINK
CHARGED = 512
KIND_SHIFT, KIND_BITS = 10, 7
PACE_SHIFT, MAX_PACE = 16, 2**15 - 1
