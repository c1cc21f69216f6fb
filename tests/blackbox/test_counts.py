"""Turning counts as they come, and the flows that a scenario gets from them."""

import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from made_up_counts import TUESDAY, plain_rows, synchro_rows, vehicles, vendor_rows, written
from made_up_utdf import TURNS, made_up_utdf

from blackbox import InputError, load_counts, load_scenario, save_scenario
from blackbox.demand.counts import demand_of
from blackbox.demand.samples import Stream, samples
from blackbox.network import lane_graph
from blackbox.scenario.periods import during, flows_in
from studies import export

RIGHT = {(str(s), m): [4 * vehicles(s, m, q) for q in range(28, 36)] for s in (1, 2) for m in TURNS}


def counted(*files, signals="1,2", text=None, between=None, in_turn=True, **choices):
    Path("street.csv").write_text(text or made_up_utdf(), "utf-8")
    counts = load_counts(files, **choices)
    return load_scenario("street.csv", signals=signals, counts=counts, between=between, in_turn=in_turn)


def flows(scenario):
    return {key: of_movement.round().tolist() for key, of_movement in flows_in(scenario).items()}


def said(scenario):
    return " ".join(scenario.notes)


def respelled(rows, old, new):
    return [[cell.replace(old, new) if isinstance(cell, str) else cell for cell in row] for row in rows]


def in_fives():
    first, *rows = plain_rows()
    thirds = [(0, 0.25), (5, 0.25), (10, 0.5)]
    return [
        first,
        *([f"{t[:-2]}{int(t[-2:]) + m:02}", s, name, n * share] for t, s, name, n in rows for m, share in thirds),
    ]


FORMS = {
    "a plain table": lambda: [written("c.csv", plain_rows())],
    "Synchro's": lambda: [written("c.csv", synchro_rows())],
    "Synchro's, a file a signal": lambda: [written(f"{s}x.csv", synchro_rows(signals=[s])) for s in (2, 1)],
    "times without their zeros": lambda: [written("c.csv", respelled(synchro_rows(), '="0', '="'))],
    "old workbooks": lambda: [written(f"cross{s}.xls", vendor_rows(s)) for s in (1, 2)],
    "new workbooks, named by id": lambda: [written(f"{s}.xlsx", vendor_rows(s)) for s in (2, 1)],
    "semicolons in UTF-16": lambda: [written("c.csv", plain_rows(), ";", "utf-16")],
    "a title and empty rows": lambda: [
        written("c.txt", [["Caf\xe9, 2024"], [], *plain_rows(), [""] * 4], "\t", "cp1252")
    ],
    "the day first": lambda: [written("c.csv", respelled(plain_rows(), "2024-04-23", "23.04.2024"))],
    "the month's name": lambda: [written("c.csv", respelled(plain_rows(), "2024-04-23", "Apr 23, 2024"))],
    "movements in words": lambda: [written("c.csv", respelled(plain_rows(), "NBL", "northbound left"))],
    "five minutes": lambda: [written("c.csv", in_fives())],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_flows(form):
    scenario = counted(*FORMS[form]())
    assert flows(scenario) == RIGHT and scenario.simulation.clock_s == 7 * 3600
    assert "is signal 2" in said(scenario) and "Tue 23 Apr 2024" in said(scenario)


def test_hours_are_shared_among_their_quarters():
    scenario = counted(written("c.csv", plain_rows(quarters=(28, 32), count=lambda s, m, q: 4 * q)))
    assert flows(scenario)["1", "NBL"] == [112] * 4 + [128] * 4


def test_files_are_matched_by_a_table_or_else_in_the_order_of_the_signals():
    files = [written(f"cross{s}.xls", vendor_rows(s)) for s in (2, 1)]
    table = written("match.csv", [["Signal", "File"], [1, "C:\\counts\\CROSS1.xls"], [2, "cross2.xls"]])
    assert flows(counted(*files, signals="2,1")) == flows(counted(*files, match=table)) == RIGHT
    assert flows(counted(*files)) != RIGHT


def test_without_a_period_the_busiest_hour_is_taken():
    scenario = counted(written("c.csv", plain_rows()), in_turn=False)
    assert scenario.simulation.duration_s == 900 and "from 07:30 to 08:30, the busiest hour" in said(scenario)
    assert scenario.signals[0].approaches["EB"].movements["T"].volume_vph == np.mean(RIGHT["1", "EBT"][2:6])


def test_typical_weekdays_are_taken_and_their_spread_replaces_the_assumed_one():
    levels = dict(zip((TUESDAY + timedelta(n) for n in (0, 1, 2, 4, 7, 8)), (9, 10, 11, 3, 10, 2)))
    rows = plain_rows(days=[])
    for day, level in levels.items():
        rows += plain_rows([day], count=lambda s, m, q, level=level: 20 * level)[1:]
    scenario = counted(written("c.csv", rows))
    assert flows(scenario)["1", "EBT"] == [800] * 8 and "without Wed 1 May 2024" in said(scenario)
    assert scenario.simulation.count_spread == pytest.approx(
        (np.var([9, 10, 11, 10], ddof=1) / 100 - 1 / 800) ** 0.5, abs=1e-3
    )
    assert flows(counted("c.csv", days="sat"))["1", "EBT"] == [240] * 8
    assert counted("c.csv", days="2024-04-23").simulation.count_spread == 0.1


@pytest.mark.parametrize(("cell", "words"), [("*", "gaps are filled"), ("", "gaps are filled"), (0, "dead detector")])
def test_what_is_not_counted_is_never_zero(cell, words):
    def count(signal, movement, quarter):
        return cell if (signal, movement) == (1, "EBT") and quarter in (31, 32) else 100

    scenario = counted(written("c.csv", synchro_rows(count=count)))
    assert flows(scenario)["1", "EBT"] == [400] * 8 and re.search(f"{words}.*1 EBT from 07:45 to 08:15", said(scenario))


def test_a_signal_without_counts_follows_the_others():
    scenario = counted(written("c.csv", plain_rows(signals=[1], count=lambda s, m, q: 30 if q < 32 else 60)))
    assert flows(scenario)["2", "EBT"] == [250] * 4 + [500] * 4 and "counted traffic: signal 2" in said(scenario)


def test_neighbours_that_disagree_are_named():
    scenario = counted(written("c.csv", plain_rows(count=lambda s, m, q: 20 * s)))
    assert "signal 1 sends 240 veh/h, and 2 EB counts 480" in said(scenario)


def test_an_ambiguous_date_must_be_settled():
    days = date(2024, 4, 2), date(2024, 4, 6)
    rows = [[re.sub(r"2024-04-0(\d)", r"\1/4/2024", str(cell)) for cell in row] for row in plain_rows(days)]
    with pytest.raises(
        InputError, match=r"c.csv, line 2: the date 2/4/2024 may be 4 February 2024 or 2 April.*date-order"
    ):
        counted(written("c.csv", rows))
    assert "those of Tue 2 Apr 2024." in said(counted("c.csv", date_order="dmy"))
    assert "those of Tue 2 Apr 2024." in said(counted(written("c.csv", synchro_rows(days))))


BAD = {
    "an unknown signal": (["2024-04-23 07:00", 99, "NBL", 5], "signal 99"),
    "a movement with no lane": (["2024-04-23 07:00", 1, "NEL", 50], "NEL, but signal 1 has lanes only for"),
    "a bin twice": (["2024-04-23 07:15", 1, "NBL", 5], r"overlaps that of c.csv, line 14"),
    "a bin within another": (["2024-04-23 07:20", 1, "NBL", 5], "overlaps"),
    "a negative count": (["2024-04-23 09:00", 1, "NBL", -5], "negative"),
    "text for a count": (["2024-04-23 09:00", 1, "NBL", "many"], "no count"),
    "thousands or a fraction": (["2024-04-23 09:00", 1, "NBL", "1,250"], "thousands"),
    "no movement": (["2024-04-23 09:00", 1, "XYZ", 5], "no movement"),
    "no time": (["morning", 1, "NBL", 5], "the time is 'morning'"),
    "no date": (["2024-13-45 09:00", 1, "NBL", 5], "no date"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_fault_is_refused_with_its_place(fault):
    row, words = BAD[fault]
    with pytest.raises(InputError, match=rf"c.csv, line 194: .*{words}.*; "):
        counted(written("c.csv", [*plain_rows(), row]))


def test_a_period_must_be_counted():
    with pytest.raises(InputError, match=r"nothing is counted from 09:00 to 24:00.*within 07:00 to 09:00"):
        counted(written("c.csv", plain_rows()), between=("08:00", "10:00"))


def without_sections(text, *names):
    return re.sub(rf"(?s)\[({'|'.join(names)})\].*?\n\n", "", text)


def test_a_file_with_only_lanes_timeplans_and_phases_reads_as_the_whole_one():
    lines = without_sections(made_up_utdf(), "Network", "Nodes", "Links").split("\n")
    for node, distances in ((1, (500, 500, 500, 1000)), (2, (500, 500, 1000, 500))):
        for record, cells in (("Distance", distances), ("Speed", [35] * 4), ("TravelTime", np.divide(distances, 51.3))):
            lines.insert(3, f"{record},{node}," + ",".join(f",{cell:.1f}," for cell in cells))
    Path("part.csv").write_text(
        "\n".join(line for line in lines if not line.startswith(("Start", "End", "Yield"))), "utf-8"
    )
    Path("whole.csv").write_text(made_up_utdf(), "utf-8")
    part, whole = (load_scenario(name, signals="1,2") for name in ("part.csv", "whole.csv"))
    assert part.plan == whole.plan and part.units == "us"
    assert [(link.length_m, link.speed_mps) for link in lane_graph(part).links] == [
        (link.length_m, link.speed_mps) for link in lane_graph(whole).links
    ]


def test_counts_stand_in_for_a_file_without_volumes_and_are_exported():
    empty = re.sub(r"(?m)^(Volume,\d),.*", r"\1" + ",0" * 12, made_up_utdf())
    scenario = counted(written("c.csv", plain_rows()), text=empty, in_turn=False)
    assert not any(controller.hold_splits for controller in scenario.controllers)
    export(scenario, format="utdf", out="back.csv", utdf="street.csv")
    back = load_scenario("back.csv", signals="1,2").signals[0].approaches["EB"].movements["T"]
    assert back.volume_vph == pytest.approx(np.mean(RIGHT["1", "EBT"][2:6]), abs=0.1)


def test_a_day_is_stored_whole():
    save_scenario(scenario := counted(written("c.csv", plain_rows())), "day.toml")
    assert load_scenario("day.toml") == scenario


def crossings(scenario, sample):
    """[quarter-hour of setting out, move]"""
    graph, trips = lane_graph(scenario), demand_of(scenario).sample(sample)
    legs = (trips.move >= 0) & (trips.time_s[trips.vehicle] >= 300)
    found = np.zeros((scenario.simulation.duration_s // 900, len(graph.moves)))
    np.add.at(
        found,
        ((trips.time_s[trips.vehicle[legs]] - 300) // 900, graph.first_move[trips.link[legs]] + trips.move[legs]),
        1,
    )
    return found


@pytest.mark.parametrize("stream", [Stream.SEARCH, Stream.HELD_OUT])
def test_each_movement_follows_its_own_counts_through_the_day(stream):
    def tidal(signal, movement, quarter):
        return 120 if movement == ("EBT" if quarter < 30 else "WBL") else 20

    day = counted(written("c.csv", plain_rows(quarters=range(28, 32), count=tidal)))
    wanted = np.transpose([move.stated.flows_vph / 4 for move in lane_graph(day).moves])
    drawn = np.mean([crossings(day, sample) for sample in samples(0, stream, 40)], axis=0)
    assert drawn == pytest.approx(wanted, rel=0.08, abs=3)
    mixed = during(day, range(4))
    first = [crossings(mixed, sample)[0] for sample in samples(0, stream, 40)]
    assert np.mean(first, axis=0) == pytest.approx(wanted.mean(axis=0), rel=0.1, abs=3)
    assert not any(45 < count < 70 for count in np.array(first)[:, wanted[0].argmax()])  # one part or the other


def test_chattanooga_s_workbooks_add_up_to_their_own_totals(field):
    folder = field / "chattanooga"
    counts = load_counts(sorted(folder.glob("*.xls")), match=folder / "MatchupTable.xlsx")
    day = load_scenario(folder / "Synchro_signal.csv", signals="4,8,11,22,19,16", counts=counts, in_turn=True)
    totals = {key: round(of_day.sum() / 4) for key, of_day in flows_in(day).items()}
    assert (totals["4", "EBT"], totals["11", "NBR"], totals["16", "NBL"]) == (10_871, 8387, 7826 + 1)


def test_approaches_that_stand_above_their_middle_columns_are_refused():
    rows = vendor_rows(1)
    rows[3] = ["", *rows[3]]
    with pytest.raises(InputError, match="line 5: its first turn has no approach above it"):
        load_counts(written("centred.csv", rows))


def test_a_vendors_table_with_the_time_last_is_refused():
    rows = vendor_rows(1)
    width = max(map(len, rows))
    rows[3:] = [[*row, *[""] * (width - len(row))][::-1] for row in rows[3:]]
    with pytest.raises(InputError, match="line 5: the time comes after the counts"):
        load_counts(written("mirrored.csv", rows))
