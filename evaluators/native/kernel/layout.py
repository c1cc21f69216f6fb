"""The kernel's records.

Positions are those of front bumpers, in metres from the stop line, so negative on the way to it.
Signal times are in tenths of a second. A set of movements is a bit mask: bits 0 to 5 for the moves
of one link, or up to 31 bits for the heads of one signal.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evaluators.native.compiler.simd import WIDTH

Table = NDArray[Any]
Row = Any  # one record of a table

FAR = 1e6  # where the leader is if there is none
NOBODY = -1  # in place of a leg
MAX_LANES, MAX_HEADS = 24, 31

# What a lane's `holding` is for.
FOR_BAY, FOR_MERGE, FOR_LANE = 1, 2, 4

FLOATS, INTS = (np.float32, WIDTH), (np.int32, WIDTH)


def record(ints: str = "", floats: str = "", **others: Any) -> np.dtype[Any]:
    fields = [(name, *kind) if isinstance(kind, tuple) else (name, kind) for name, kind in others.items()]
    fields += [(name, np.int32) for name in ints.split()] + [(name, np.float32) for name in floats.split()]
    return np.dtype(fields, align=True)


# What never changes. `first_x` and `end_x` bound a range of rows in table x.
# `closing` is 1 / (2 sqrt(a b)). `unusual` has a bit for each kind that drives otherwise. Some may `dawdle`.
DRIVERS = record("usual_kind unusual dawdle", "acceleration deceleration jam_gap closing")
KIND = record("", "length a b c d idle dawdling")  # fuel in gal/h, as a polynomial in m/s
# How a kind drives. Its `headway` and its `braking` are shares of a lane's.
MANNER = record("", "acceleration deceleration closing most_acceleration headway braking")
STOP = record("dwell_s until_s", "from_x to_x")  # a vehicle halts at `to_x`, or behind another beyond `from_x`
LANE = record(  # `left` and `right` are the trunk lanes beside it, or -1
    # It `serves` moves at the line, `carries` these and others on their way, and `slows` for some.
    "link first_slot first_turn end_turn signal shift account serves bay_side left right carries slows "
    # With `changes`, a driver in the wrong lane changes on the way, rather than into a bay. One who enters in a lane
    # that will do takes another only if that has over `reluctance` fewer vehicles. Its crawling queue lets
    # others in until it `holds` so many. As that pushes it back beyond its start, its `slots` must be checked.
    "changes reluctance holds holds_at_line slots has_stops idm_plus",
    # A driver stops for a closed line if the squared speed is within `braking` times the distance.
    "storage headway inverse_speed departure_x departure_headway end_x braking least_gap line_x",
)
LINK = record("first_lane end_lane first_move account", "length source")
# `fan` has, for each lane, a bit for each lane of the next link that it leads into, where the network says so.
MOVE = record(target=(np.int32, MAX_LANES), feeder=(np.int32, MAX_LANES), fan=(np.int32, MAX_LANES))
# One move as seen from one lane. If `room` is not 0, a driver waits at the line while so many stand in lane `beyond`.
# The line is passed at `speed` or less, and at `looking` or less while the move filters.
TURN = record("bit target first_foe end_foe beyond room", "length gap_s speed looking")
# One that is slower than `moving` is no threat, unless it is the head and waits for the same lane, on a `joining` move.
# With `inside`, the vehicle that has just crossed the foe's line is a threat too.
FOE = record("lane bit joining inside", "moving")
SIGNAL = record("first_green end_green first_overlap end_overlap first_crosswalk end_crosswalk always free on_red")
GREEN = record("phase delay opens closes go filter clearing")  # as in blackbox.network.heads, with a bit for each head
CROSSWALK = record("phase bit", "peds_per_h")
OVERLAP = record("phase following go filter")
CONTROLLER = record("first_phase end_phase first_barrier end_barrier repeats")
BARRIER = record("first_phase end_phase first_ring end_ring")
RING = record("first_phase end_phase")
SETTING = record(  # of one phase. `max_green` holds while the split is `own_split`
    "clearance walk ped_time gap_step own_split max_green dual_entry first_call end_call first_zone end_zone "
    "waits_for_rivals"
)
CALL = record("lane bits", "from_x")  # a head vehicle beyond `from_x` calls, if its tag has one of the bits
# A detector that extends, as in blackbox.network.links. Its `gap` is negative if it has none of its own.
# It has a setback if `phases` has a bit for some of its controller's.
ZONE = record("lane sees gap jam_s", "from_x to_x slow_share speed spacing passing_s most_m beyond_m", phases=np.int64)
SOURCE = record("link first_entry end_entry")  # a link on which traffic starts, with an entry for each movement

# One sample of traffic.
LEG = record("tag link move wanted stop")  # `move` indexes the link's moves, or is negative where the trip ends
ARRIVAL = record("time leg lanes")  # it enters in one of `lanes`
VEHICLE = record("lane leg gained leaves_s", "x v rear_x")  # `gained` has bits for its tag, beyond those of its leg
OBSERVED = record("entered_s left_s stops standing", "lost_s queue_m fuel", seconds=np.float64)  # fuel in gal/h times s
MARK = record("second lane leg", "x v")
TRACING = record("from_s every_s count burns")  # the count goes on when the trace is full; `burns` asks for fuel
SERVICE = record("phase green yellow end ending")

# The state of sixteen runs.
SLOT = record(x=FLOATS, v=FLOATS, tag=INTS, leg=INTS)
QUEUE = record(
    "depth holding passed noted",
    count=INTS,
    diverging=INTS,
    has_gap=INTS,  # the movement that may go although it yields
    tail_x=FLOATS,  # the last vehicle's rear bumper
    tail_v=FLOATS,
    headway=FLOATS,
    padding=(np.int32, WIDTH - 4),
)
HOLD = record(  # read only while the queue is `holding`
    barred=INTS,  # the movement that may not go, as its driver is in the wrong lane
    left_x=FLOATS,  # the vehicles that brake for a bay's queue, and the speeds that they keep to
    left_speed=FLOATS,
    right_x=FLOATS,
    right_speed=FLOATS,
    merge_x=FLOATS,  # the one that makes room for a vehicle whose lane ends
    merge_speed=FLOATS,
)
CLOCK = record(row=INTS, cycle_end=INTS)  # of a pretimed controller, or of an actuated one's barrier
PHASE = record(green=INTS, yellow=INTS, end=INTS, next_green=INTS, since=INTS, programmed=INTS, cycle=INTS)
# An actuated controller, ring and phase, as in blackbox.control.actuated. `look` is when there may next be something to
# decide, and `gap_from` when the phase may first gap out, if it still can.
UNIT = record(look=INTS, barrier=INTS, entered=INTS, free=INTS, changes=INTS)  # `changes` of plan that it has made
CURRENT = record(phase=INTS)
TIMER = record(
    gap_from=INTS,
    extended=INTS,
    start=INTS,
    split=INTS,
    limit=INTS,
    ending=INTS,
    ready=INTS,
    served=INTS,
    ped_due=INTS,
    peds_served=INTS,
)
# What a plan sets for a phase, and for a zone. `longest_gap` is that of the phase's zones.
ACTUATION = record(
    min_green=INTS, ped_green=INTS, max_green=INTS, recall=INTS, floating=INTS, coordinated=INTS, longest_gap=INTS
)
LOOP = record(from_x=FLOATS, to_x=FLOATS, gap=INTS)
JAM = record(stood_s=INTS)  # for how long a vehicle has stood on a zone
DWELL = record(leaves_s=INTS)  # of a vehicle that has come to its stop
LIGHTS = record(go=INTS, filter=INTS, clearing=INTS)
ENTRY = record(due=INTS, cursor=INTS, lanes=INTS, tag=INTS, leg=INTS)  # the first of a line that waits to enter
GATE = record(due=INTS)  # the earliest of a source's entries
SIGHT = record(crowded=FLOATS, free_v=FLOATS, limit=FLOATS, length=FLOATS)  # `limit` bounds the next x
NOTE = record(leg=INTS, standing=INTS, lost_s=FLOATS, fuel=FLOATS)  # of OBSERVED, while a vehicle is in a place
ACCOUNT = record(seconds=INTS, fuel=FLOATS)


class Street(NamedTuple):
    drivers: Table
    kinds: Table
    manners: Table
    stops: Table
    lanes: Table
    links: Table
    moves: Table
    turns: Table
    foes: Table
    signals: Table
    greens: Table
    overlaps: Table
    controllers: Table
    barriers: Table
    rings: Table
    settings: Table
    calls: Table
    zones: Table
    crosswalks: Table
    sources: Table
    order: Table  # all lanes, in the order in which they act
    yielding: Table  # the lanes in which a driver may have to seek a gap
    abreast: Table  # the lanes with `changes` that have another beside them
    dropped: Table  # the lanes that end
    mirrored: Table  # the lanes that move before one that feeds them, as some must in a loop
    actuated: Table  # the controllers that have actuation settings
    watching: Table  # the zones that must be read in every second, as they remember jams or delays


class State(NamedTuple):
    slots: Table  # each lane's vehicles, the head first
    queues: Table  # one a lane, and then one for the tail of each mirrored lane before it moved
    holds: Table
    clocks: Table
    phases: Table
    units: Table
    barriers: Table
    currents: Table
    timers: Table
    actuations: Table
    loops: Table
    jams: Table
    dwells: Table
    lights: Table
    gates: Table
    entries: Table
    accounts: Table  # two a junction: main street and side street
    sights: Table  # scratch: one for each place of the lane that is moving
    crossing: Table  # scratch: the lanes that have vehicles, and then those whose head has passed the line


class Load(NamedTuple):
    """Samples of traffic, end to end."""

    legs: Table
    arrivals: Table  # by entry, then time; each entry ends with one at NEVER
    cursors: Table  # [sample, entry] the next arrival
    vehicles: Table  # those on the street at the start, by lane, the head first
    first_vehicle: Table  # [sample + 1]
    headways: Table  # [sample, lane] seconds
    ped_calls: Table  # by phase, then time in tenths; each phase's end with NEVER
    ped_cursors: Table  # [sample, phase] the first call
    resumes: Table  # [sample] whether its actuated controllers are in the state already


class Jobs(NamedTuple):
    """Up to sixteen runs."""

    plan: Table
    sample: Table
    totals: Table  # [column, account, 2] seconds and gallons
    from_s: int
    to_s: int
    settle: bool  # whether to charge what is left of unfinished trips
    counts_from_s: int = 0  # if not 0, the totals are only what is added from this second on


class Watch(NamedTuple):
    """Optional detail. Empty tables turn it off."""

    legs: Table  # OBSERVED, one for each leg of the load
    trace: Table  # MARK, of the first column, in order of time
    tracing: Table  # one TRACING
    services: Table  # [sample, row] SERVICE, of the actuated controllers
    n_services: Table  # [sample]
    notes: Table  # scratch: a NOTE for each slot


def aligned(count: int, dtype: np.dtype[Any]) -> Table:
    """Zeros that begin on a cache line."""
    raw = np.zeros(count * dtype.itemsize + 64, dtype=np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + count * dtype.itemsize].view(dtype)
