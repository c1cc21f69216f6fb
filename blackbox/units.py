"""Unit conversions, and the limits past which input is refused."""

FOOT_M = 0.3048
MPH_MPS = 0.44704
KMH_MPS = 1 / 3.6

MAX_FILE_BYTES = 100_000_000
MAX_SIGNALS = 3000
MAX_DURATION_S = 86_400
MAX_CYCLE_S = 600
MAX_LINK_M = 20_000
MAX_COORDINATE_M = 1e9
MAX_VOLUME_VPH = 20_000
MAX_VEHICLES = 5_000_000

# A time that no run reaches, in seconds or in tenths.
NEVER = 2**30


def tenths(seconds: float) -> int:
    """Signal times are whole tenths of a second, so that their sums are exact."""
    return round(seconds * 10)
