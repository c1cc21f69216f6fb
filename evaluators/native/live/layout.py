"""The records of real-time control. Times are in tenths of a second.

A set of phases is a bit mask from the controller's first phase. A group is the movements of a signal that have the same
greens, and a set of groups is a bit mask from the signal's first group.
"""

from typing import NamedTuple

import numpy as np

from evaluators.native.kernel import tags
from evaluators.native.kernel.layout import FLOATS, INTS, Table, record

MAX_GROUPS = 31
# Nobody is charged in an imagined street, so that bit of a tag says there that a vehicle is connected.
CONNECTED = tags.CHARGED
# In a set of moves, this stands for any vehicle, also one whose trip ends on the link.
ANYBODY = 64
# What makes a need wait. One that no detector can see waits always, but may lose its turn.
DETECTED, RECALLED, UNSEEN, BUTTON = 0, 1, 2, 3

# What never changes. `unseen` has the groups that no detector sees, and `turning_on_red` those that may all do so.
SIGNAL = record(
    "controller first_phase end_phase first_stage end_stage first_change first_need end_need first_group end_group "
    "first_view end_view first_detector end_detector longest_wait unseen turning_on_red"
)
STAGE = record("green protected", "volume", phases=np.int64)  # the groups that have a green, and the right of way
# From one stage to another, which leads `via` a third if it is not direct. Some groups lose their green in it, some are
# passed over altogether, and for some a protected green is. It `hides` the ending phases' own steps of clearance.
CHANGE = record(
    "via n_passed clearance pause hides loses skips skips_protected",
    ending=np.int64,
    starting=np.int64,
    passes=np.int64,
)
LIMIT = record("min_green ped_green walk always_walks max_green groups")  # of each phase
NEED = record("kind first_caller end_caller", phases=np.int64)  # traffic that any one of the phases would serve
CALLER = record("detector")
# It sees the vehicles that make one of the moves. It keeps the phases that it `guards` from ending in a dilemma zone.
DETECTOR = record("lane moves phase passage first_aim end_aim", "from_x to_x", guards=np.int64)
VIEW = record("lane first_aim end_aim", "beyond_m")  # a lane that leads to a signal's line, so far beyond its end
AIM = record("moves group")
# The policy's settings for a signal, and for a phase. Without a `cycle`, the signal runs free.
POLICY = record("cycle latches patience heeds_rights assumes_unseen", "hold_m hold_s call_m")
PHASE_POLICY = record("max_green passage force_off coordinated")

# The state of sixteen runs. A `wish` stands until `wish_until`. `began` is the start of the stage's last green,
# and `due` the next start of any. The sets of groups are the policy's.
TURN = record(
    stage=INTS, began=INTS, due=INTS, wish=INTS, wish_until=INTS, holding=INTS, calling=INTS, standing=INTS, queued=INTS
)
# `gapped` is the start of the phase's last green that ran out of traffic.
TIMING = record(least_end=INTS, walk_until=INTS, pressed=INTS, ped_due=INTS, ped_row=INTS, gapped=INTS)
WAIT = record(since=INTS)
SENSED = record(moves=INTS)
GROUP = record(held_until=INTS, count=INTS, waits_since=INTS)  # since when its line has not been free
DELAY = record(seconds=FLOATS)
TALLY = record(standing=INTS, moving=INTS)

# A connected vehicle. `turn` is its movement at its next signal, if that is known.
SEEN = record("kind turn", "x v")
# A trip that a vehicle in a lane may be on, while it is short of `until_x`.
GUESS = record("leg kind turn", "until_x")
# A lane's vehicles are in range from `from_x` on, and up to `to_x`.
COVER = record("first_guess end_guess first_probe end_probe", "from_x to_x")
PROBE = record("detector occupied_s", "from_x to_x")  # a detector as the street reports it
PLACED = record("tag leg kept", "x v")


class Layer(NamedTuple):
    signals: Table
    stages: Table
    changes: Table
    limits: Table
    needs: Table
    callers: Table
    detectors: Table
    views: Table
    aims: Table
    policies: Table
    phase_policies: Table


class LayerState(NamedTuple):
    phases: Table  # those of the kernel's state
    turns: Table
    timings: Table
    waits: Table
    sensed: Table
    groups: Table
    delays: Table  # one a lane
    tallies: Table  # one a view


class Orders(NamedTuple):
    """How sixteen runs go on. Delay is added up every `every_s`, with a weight that falls over the last `taper_s`."""

    follows: bool = False  # whether the signals only show what their timers have been set to
    has_policy: bool = False
    any_order: bool = False
    interval_s: int = 1
    every_s: int = 0
    taper_s: int = 1
    tally_m: float = 0.0  # if not 0, the connected vehicles this near a line are counted at the end


class Choices(NamedTuple):
    """What the layer would do with each request, in the first column."""

    allowed: Table  # [signal, stage]
    waited: Table  # [signal, stage]
    green: Table  # [signal]


class Evidence(NamedTuple):
    """What the street has told. Column c imagines future c modulo the number of rows in `draws`."""

    seen: Table
    first_seen: Table  # [lane + 1]
    probes: Table
    covers: Table
    guesses: Table
    draws: Table  # [future, draw] uniform from 0 to 1
    scratch: Table  # PLACED
    twin: int  # added to a guess's leg for a connected vehicle
    has_unseen: bool
    lost_share: float
    learning: float
