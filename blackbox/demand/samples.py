"""The names of samples. A sample is one set of arrivals, which every plan meets alike."""

from enum import IntEnum

import numpy as np

# The study's seed, a stream and a number: these name one set of arrivals on any machine.
Sample = tuple[int, int, int]


class Stream(IntEnum):
    """Separate streams keep the arrivals that judge a plan apart from those that shaped it."""

    SEARCH = 0
    HELD_OUT = 1
    FRESH = 2
    SUMO = 3
    REFINING = 4
    FITTING = 5
    CHECK = 6
    MARGIN = 7
    HISTORY = 8


# The streams whose samples come as pairs of opposite days.
IN_OPPOSITE_PAIRS = frozenset({Stream.HELD_OUT, Stream.FRESH})
GOLDEN = 0.618034  # its multiples spread evenly between whole numbers


def samples(seed: int, stream: Stream, count: int, first: int = 0) -> list[Sample]:
    return [(seed, int(stream), number) for number in range(first, first + count)]


def seed_of(sample: Sample) -> int:
    """A sample as the one number that other simulators take, below 2**31."""
    return int(np.random.SeedSequence(sample).generate_state(1)[0] >> 1)
