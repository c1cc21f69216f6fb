"""A vehicle's tag: one integer with what holds for it while it is on one link."""

from blackbox.network import TO_DRIVEWAY, TO_LEFT, TO_RIGHT

MOVE_BITS = 63
SIDE_SHIFT = 6
TO_LEFT_BAY, TO_RIGHT_BAY, TO_SINK = (side << SIDE_SHIFT for side in (TO_LEFT, TO_RIGHT, TO_DRIVEWAY))
DIVERGES = TO_LEFT_BAY | TO_RIGHT_BAY | TO_SINK
CHARGED = 512
KIND_SHIFT, KIND_BITS = 10, 7
# It has a stop to make on this link; it has come to that stop; a zone has seen it slow down.
HAS_STOP, AT_STOP, DELAYED = 1 << 13, 1 << 14, 1 << 15
# What a vehicle gets on its way, and its leg does not say.
GAINED = DIVERGES | AT_STOP | DELAYED
PACE_SHIFT, MAX_PACE = 16, 2**15 - 1
