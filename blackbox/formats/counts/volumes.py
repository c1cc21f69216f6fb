"""A scenario with counted flows in place of its own volumes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from blackbox.arrays import Bools, Floats
from blackbox.clock import DAY_S, QUARTER_S, span, time_of_day
from blackbox.errors import InputError
from blackbox.formats.counts.counts import Counted
from blackbox.formats.counts.days import Grid, mean_of
from blackbox.formats.counts.quality import HOUR, day_to_day_spread, dead, disagreements, runs_of, spans_in_words
from blackbox.scenario import Junction, Scenario, named
from blackbox.scenario.periods import Flows, busiest_hour, during, with_flows

# A period: two times of day, of which either may be left open. None is the busiest hour.
Between = Sequence[str | None] | None
WHOLE_DAY = (None, None)
# Fewer vehicles than this, on a movement with no lane, are a camera's mistakes or illegal turns.
STRAY_VPH = 1.0
N_QUARTERS = DAY_S // QUARTER_S


def with_counts(scenario: Scenario, counted: Counted, between: Between, in_turn: bool) -> Scenario:
    """With `in_turn`, a run goes through the period's quarter-hours. Otherwise each sample draws one of them."""
    remarks: dict[str, list[str]] = defaultdict(list)
    nodes = {node.id: node for node in scenario.nodes}
    by_day = {
        (id_, name): vehicles
        for id_, grid in counted.grids.items()
        if id_ in nodes
        for name, vehicles in _without_dead(nodes[id_], _on_lanes(nodes[id_], grid, remarks), remarks).items()
    }
    flows_vph = {key: HOUR * mean_of(vehicles, 0) for key, vehicles in by_day.items() if np.isfinite(vehicles).any()}
    place = next(iter(next(iter(counted.grids.values())).places.values()))
    if not any(np.nansum(flows) for flows in flows_vph.values()):
        raise InputError(f"{place}: no vehicle is counted on any movement that has a lane; check the file")
    shape = _shape(np.array(list(flows_vph.values())))
    quarters = _quarters(shape, between, place)
    flows = _filled(scenario, flows_vph, shape, quarters, remarks)
    spread = day_to_day_spread(by_day.values())
    whole = {"clock_s": quarters.start * QUARTER_S, "duration_s": len(quarters) * QUARTER_S, "draws_parts": False}
    period = scenario.simulation.replace(
        **whole, demand_profile=(), **({} if spread is None else {"count_spread": spread})
    )
    found = with_flows(scenario, flows, period)
    remarks["Neighbours' counts disagree, and the difference joins or leaves at mid-block"] = disagreements(found)
    notes = [*counted.notes, *(f"{what}: {'; '.join(_first(where))}." for what, where in remarks.items() if where)]
    notes.append(
        f"The counted flows from {span(quarters.start * QUARTER_S, quarters.stop * QUARTER_S)}"
        f"{', the busiest hour,' if between is None else ''} replace the scenario's volumes, as they are."
    )
    if spread is not None:
        notes.append(f"From day to day, the counts vary by {spread:.1%} beyond chance, and so do the samples.")
    found = found if in_turn else during(found, range(len(quarters)), scenario.simulation.duration_s)
    return found.model_copy(update={"notes": (*scenario.notes, *notes)})


def _first(items: list[str], most: int = 12) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most} more"]


def is_stray(vehicles: Floats) -> bool:
    return not np.nansum(vehicles) or HOUR * float(np.nanmean(vehicles)) < STRAY_VPH


def _on_lanes(node: Junction, grid: Grid, remarks: dict[str, list[str]]) -> dict[str, Floats]:
    """The counts of its movements. U-turns that have no lane go with the left turns."""
    served = {h + turn for h, approach in node.approaches.items() for lane in approach.lanes for turn in lane.turns}
    found = {name: vehicles for name, vehicles in grid.vehicles.items() if name in served}
    for name, vehicles in grid.vehicles.items():
        if name in served or not (total := np.nansum(vehicles)):
            continue
        if name[2:] == "U" and (left := f"{name[:2]}L") in found:
            found[left] = found[left] + np.nan_to_num(vehicles)
            remarks["U-turns that have no lane go with the left turns"].append(f"{node.id} {name} ({total:,.0f})")
        elif is_stray(vehicles):
            what = "Counts of under a vehicle an hour are left out where a movement has no lane"
            remarks[what].append(f"{node.id} {name} ({total:,.0f})")
        else:
            raise InputError(
                f"{grid.places[name]}: counts {total:,.0f} vehicles on {name}, but signal {node.id} has lanes only for "
                f"{named(sorted(served))}; check which signal the counts belong to, or add the lane"
            )
    return found


def _without_dead(node: Junction, by_name: dict[str, Floats], remarks: dict[str, list[str]]) -> dict[str, Floats]:
    found, total = {}, sum(map(np.nan_to_num, by_name.values()))
    for name, vehicles in by_name.items():
        stated_vph = node.approaches[name[:2]].movements[name[2:]].volume_vph
        is_dead = dead(vehicles, total - np.nan_to_num(vehicles), stated_vph)
        found[name] = np.where(is_dead, np.nan, vehicles)
        if is_dead.any():
            what = "These zeros look like a dead detector's, and are taken as not counted"
            remarks[what].append(f"{node.id} {name} from {spans_in_words(is_dead.sum(axis=0) > 0)}")
    return found


def _shape(flows_vph: Floats) -> Floats:
    """[quarter-hour] how traffic rises and falls, from flows [movement, quarter-hour] with gaps. Its top hour is 1."""
    is_counted, shape = np.isfinite(flows_vph), np.ones(N_QUARTERS)
    for _ in range(10):  # each flow is about its movement's size times the shape
        sizes = np.nansum(flows_vph, axis=1) / np.maximum((is_counted * shape).sum(axis=1), 1e-9)
        shape = np.nansum(flows_vph, axis=0) / np.maximum((is_counted * sizes[:, None]).sum(axis=0), 1e-9)
    shape = np.where(is_counted.any(axis=0), shape, np.nan)
    return shape / np.nanmean(shape[busiest_hour(np.nan_to_num(shape))])


def _quarters(shape: Floats, between: Between, place: str) -> range:
    """A gap of up to an hour can be bridged."""
    counted = np.flatnonzero(np.isfinite(shape))
    if between is None:
        hour = [quarter for quarter in busiest_hour(np.nan_to_num(shape)) if quarter in counted]
        return range(hour[0], hour[-1] + 1)
    ends = [int(counted[0]), int(counted[-1]) + 1]
    for side, (text, flag) in enumerate(zip(between, ("--from", "--to"))):
        if text is not None:
            ends[side], rest_s = divmod(time_of_day(text, flag), QUARTER_S)
            if rest_s:
                raise InputError(f"{flag} is {text}; give a whole quarter-hour")
    if ends[0] >= ends[1]:
        raise InputError(f"the period from {span(ends[0] * QUARTER_S, ends[1] * QUARTER_S)} is empty; end it later")
    for gap in runs_of(np.isnan(shape)):
        can_bridge = gap.stop - gap.start <= HOUR and gap.start > 0 and gap.stop < N_QUARTERS
        if gap.start < ends[1] and gap.stop > ends[0] and not can_bridge:
            raise InputError(
                f"{place}: nothing is counted from {span(gap.start * QUARTER_S, gap.stop * QUARTER_S)}; add those "
                f"counts, or keep --from and --to within {spans_in_words(np.isfinite(shape))}"
            )
    return range(*ends)


def _filled(scenario: Scenario, counted: Flows, shape: Floats, quarters: range, remarks: dict[str, list[str]]) -> Flows:
    """Of every movement in the period. What is not counted follows the traffic that is."""
    every, is_wanted = np.arange(N_QUARTERS), np.isin(np.arange(N_QUARTERS), quarters)
    shape = np.interp(every, every[np.isfinite(shape)], shape[np.isfinite(shape)])
    flows: dict[tuple[str, str], Floats] = {}
    uncounted = "These are not counted, so their own volumes rise and fall with the counted traffic"
    for node in (*scenario.nodes, *(scenario.neighbours.signals if scenario.neighbours else ())):
        missing = []
        for heading, turn, movement in node.movements():
            if (flow_vph := counted.get(key := (node.id, heading + turn))) is None:
                flows[key] = movement.volume_vph * shape[is_wanted]
                missing += [key[1]] if movement.volume_vph else []
                continue
            if (gaps := np.isnan(flow_vph) & is_wanted).any():
                what = "These gaps are filled from the hours around them, and from the counted traffic"
                remarks[what].append(f"{node.id} {key[1]} from {spans_in_words(gaps)}")
            flows[key] = _without_gaps(flow_vph, shape, gaps)[is_wanted]
        if missing and node.id in scenario.graph.index:
            is_counted = any(id_ == node.id for id_, _ in counted)
            remarks[uncounted].append(f"{node.id} {', '.join(missing)}" if is_counted else f"signal {node.id}")
    return flows


def _without_gaps(flow_vph: Floats, shape: Floats, gaps: Bools) -> Floats:
    filled, counted = flow_vph.copy(), np.flatnonzero(np.isfinite(flow_vph))
    for quarter in np.flatnonzero(gaps):
        nearest = counted[np.argsort(np.abs(counted - quarter), kind="stable")[: 4 * HOUR]]
        filled[quarter] = shape[quarter] * flow_vph[nearest].sum() / max(shape[nearest].sum(), 1e-9)
    return filled
