"""A note beside each place of a lane, on which the recorder adds up what the vehicle there goes through.

Notes are vectors, as the places are. A leg's own record lies far off in memory, so it is only read when its vehicle
comes to a lane, and written when it leaves.
"""

from evaluators.native.compiler import at, load, step, store
from evaluators.native.compiler.simd import columns, lowest, prefetch, where
from evaluators.native.kernel.layout import NOBODY, Row, State, Street, Watch


@step
def open_notes(watch: Watch, note: Row, slot: Row, among: int, now: int) -> None:
    while among:
        column = lowest(among)
        among &= among - 1
        seen = at(watch.legs, slot.leg[column])
        if seen.entered_s < 0:
            seen.entered_s = now
        seen.left_s = now
        prefetch(at(watch.legs, slot.leg[column] + 1))
        note.leg[column], note.standing[column] = slot.leg[column], seen.standing
        note.lost_s[column], note.fuel[column] = seen.lost_s, seen.fuel


@step
def _close(watch: Watch, note: Row, among: int, now: int) -> None:
    while among:
        column = lowest(among)
        among &= among - 1
        seen = at(watch.legs, note.leg[column])
        seen.seconds += now - seen.left_s
        seen.left_s, seen.standing = now, note.standing[column]
        seen.lost_s, seen.fuel = note.lost_s[column], note.fuel[column]


@step
def keep_up(street: Street, state: State, watch: Watch, index: int, now: int) -> None:
    """A note goes along with a vehicle that has moved up by one place. Any other whose vehicle has gone is closed."""
    queue, first = at(state.queues, index), at(street.lanes, index).first_slot
    for place in range(queue.noted):
        note = at(watch.notes, first + place)
        leg, noted = where(load(queue.count) > place, load(at(state.slots, first + place).leg), NOBODY), load(note.leg)
        has_changed = leg != noted
        if not columns(has_changed):
            continue
        _close(watch, note, columns(has_changed & (noted != NOBODY)), now)
        store(note.leg, where(has_changed, NOBODY, noted))
        if place + 1 < queue.noted:
            behind = at(watch.notes, first + place + 1)
            moves_up = has_changed & (load(behind.leg) == leg)
            store(note.leg, where(moves_up, leg, load(note.leg)))
            store(note.standing, where(moves_up, load(behind.standing), load(note.standing)))
            store(note.lost_s, where(moves_up, load(behind.lost_s), load(note.lost_s)))
            store(note.fuel, where(moves_up, load(behind.fuel), load(note.fuel)))
            store(behind.leg, where(moves_up, NOBODY, load(behind.leg)))
    queue.noted = queue.depth


@step
def close_all(street: Street, state: State, watch: Watch, now: int) -> None:
    """The records are whole once a run stops, and the notes are blank for the next."""
    for index in range(len(street.lanes) if len(watch.legs) else 0):
        queue = at(state.queues, index)
        for place in range(queue.noted):
            note = at(watch.notes, at(street.lanes, index).first_slot + place)
            _close(watch, note, columns(load(note.leg) != NOBODY), now)
            store(note.leg, NOBODY)
        queue.noted = 0
