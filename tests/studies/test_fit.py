"""Controller logs: reading them, what they show, and a scenario that is fitted to one."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from made_up_counts import written
from streets import arrivals, edited, side_street

from blackbox import InputError, load_scenario, save_scenario
from blackbox.control.actuated import Ending
from evaluators.measures.greens import signals_shown
from evaluators.native.simulator import Simulator
from studies import fit
from studies.cli.main import main

HEADER = ["SignalID", "Timestamp", "EventCode", "EventParam"]
MIDNIGHT = datetime(2024, 4, 3)


def events(cycle_s=60, offset_s=10, from_s=7 * 3600, to_s=8 * 3600):
    """Phase 4 has 12 s of green and gaps out in three cycles of four. Its detector 9 counts two vehicles a cycle."""
    rows = []
    for number, begin_s in enumerate(range(from_s + offset_s, to_s, cycle_s)):
        rows += [(begin_s + 8, 82, 9), (begin_s + 30, 82, 9)]
        if number % 4:
            rows += [(begin_s + s, code, 2) for s, code in ((0, 6), (0, 8), (4, 10), (5, 11), (22, 1))]
            rows += [(begin_s + s, code, 4) for s, code in ((5, 1), (17, 4), (17, 8), (21, 10), (22, 11))]
    return rows


def log_rows(listed=None, spelled="%Y-%m-%d %H:%M:%S.%f"):
    return [
        HEADER,
        *([1, (MIDNIGHT + timedelta(seconds=s)).strftime(spelled), *event] for s, *event in listed or events()),
    ]


def in_parquet():
    columns = ["DeviceId", "TimeStamp", "EventId", "Parameter"]
    table = pl.DataFrame(log_rows()[1:], columns, orient="row").with_columns(pl.col("TimeStamp").str.to_datetime())
    table.select(columns[::-1]).write_parquet("log.parquet")
    return "log.parquet"


FORMS = {
    "plain": lambda: written("log.csv", log_rows()),
    "Parquet": in_parquet,
    "a workbook": lambda: written("log.xlsx", log_rows()),
    "no header, in reverse": lambda: written("log.csv", log_rows()[:0:-1]),
    "a title, empty rows, UTF-16": lambda: written("log.csv", [["Log"], [], *log_rows(), [], [""] * 4], "\t", "utf-16"),
    "semicolons and decimal commas": lambda: written("log.csv", log_rows(spelled="%d.%m.%Y %H:%M:%S,0"), ";"),
    "a clock of twelve hours": lambda: written("log.csv", log_rows(spelled="%b %d, %Y %I:%M:%S %p")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_log_shows_what_ran(form):
    detectors = written("d.csv", [["Signal", "Phase", "Detector", "Function"], [1, 4, 9, "Advance"]])
    result = fit(None, FORMS[form](), between=("07:08", "07:48"), detectors=detectors)
    main_street, side = result.phases
    assert [(row["cycle_s"], row["yellow_s"]) for row in result.timings] == [(60, 10)] and result.skipped == {}
    wanted = {"green_s": 9, "skipped": 0.25, "served_green_s": 12, "split_s": 17, "gap_out": 0.75, "force_off": 0}
    wanted |= {"gap_outs": 30, "volume_vph": 120, "arrivals_on_green": 0.375, "walks": None}
    assert {name: side[f"log_{name}"] for name in wanted} == pytest.approx(wanted)
    assert (main_street["log_green_s"], main_street["log_skipped"]) == pytest.approx((60 - 0.75 * 22, 0), abs=0.02)


def test_what_cannot_be_used_is_skipped_and_counted():
    listed = [row for row in events() if not 7.5 * 3600 < row[0] < 7.7 * 3600 and row != (7 * 3600 + 327, 8, 4)]
    rows = log_rows(listed)
    result = fit(None, written("log.csv", [*rows, rows[9], [1, "soon", 1, 2]]), between=("07:04", "07:56"))
    assert result.skipped == {
        f"rows that cannot be read, from row {len(rows) + 2} of log.csv": 1,
        "rows that repeat another": 1,
        "gaps in the log": 1,
        "greens without a yellow": 2,
        "yellows without a green": 1,
    }
    assert result.phases[1]["log_green_s"] == pytest.approx(9, abs=0.5)


def test_cycles_and_switching_times_are_found():
    rng = np.random.default_rng(0)
    free_s = 5 * 3600 + np.cumsum(rng.integers(35, 140, 40))
    listed = [(int(s) + later_s, code, 2) for s in free_s[free_s < 6 * 3600] for later_s, code in ((0, 8), (20, 1))]
    listed += events(90, 40, 6 * 3600 + 180, 7 * 3600) + events(60, 10) + events(60, 35, 8 * 3600 + 120, 9 * 3600)
    found = [
        (row["from"], row["cycle_s"], row["yellow_s"])
        for row in fit(None, written("log.csv", log_rows(listed))).timings
    ]
    assert found[0][1] is None and found[1:] == [("06:00", 90, 40), ("07:00", 60, 10), ("08:00", 60, 35)]


BAD = {
    "has no phase events from 09:00 to 10:00": lambda: log_rows(),
    "has no header with the columns": lambda: [["a", "b"], [1, 2]],
    "row 2: is no event, like": lambda: log_rows(spelled="%Y-%m-%d %H:%M"),
    "row 2: the date 04/03/2024 may be": lambda: log_rows(
        events() + events(from_s=90_000, to_s=91_000), "%m/%d/%Y %H:%M:%S"
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_a_fault_is_refused_with_the_file(words):
    with pytest.raises(InputError, match=f"log.csv.*{words}"):
        fit(None, written("log.csv", BAD[words]()), between=("09:00", "10:00"))


def street_log(scenario):
    """Two hours of a simulated street, from 07:00."""
    long = edited(scenario, lambda data: data["simulation"].update(warm_up_s=0, duration_s=7200))
    simulator = Simulator(long, 1)
    shown = signals_shown(simulator, simulator.rings.batch([long.plan]), simulator.traffic(arrivals(1, 9)[0]), 7200)
    listed = []
    for p, number in enumerate(simulator.rings.number):
        rows, stays = (
            shown.services[(shown.services["phase"] == p) & (shown.services["ending"] != Ending.SKIPPED)],
            False,
        )
        for _, green, yellow, end, _ in rows[:-1].tolist():
            listed += [(green, 1, number)] * (not stays) + [(yellow, 8, number)] * (not (stays := yellow == end))
    return written("log.csv", log_rows([(7 * 3600 + time / 10, *event) for time, *event in listed]))


def test_the_fit_finds_the_street_s_demand_and_the_report_says_so(capsys):
    save_scenario(side_street(100), "street.toml")
    words = [
        "street.toml",
        "--log",
        street_log(side_street(170)),
        "--from",
        "07:00",
        "--to",
        "09:00",
        "-o",
        "fitted.toml",
    ]
    assert main(["fit", *words, "--json"]) == 0
    found, fitted = json.loads(capsys.readouterr().out), load_scenario("fitted.toml")
    assert fitted.signals[0].approaches["NB"].movements["T"].volume_vph == pytest.approx(170, rel=0.15)
    assert fitted.street_check.fitted_s < 1 < 3 < fitted.street_check.unfitted_s and not found["differences"]
    assert re.match(r"Signal 1, phase 4: its demand is multiplied by 1\.\d\d", found["changes"][0])
    assert main(["optimize", "fitted.toml", "--solver", "webster", "--storage", "memory", "--out", "out"]) == 0
    assert "was checked against the street, and fitted to log.csv" in Path("out/report.html").read_text("utf-8")


def test_timing_that_differs_from_the_scenario_s_is_named():
    street = edited(side_street(60, recall="max"), lambda data: data["controllers"][0].update(offset_s=20))
    result = fit(side_street(60), street_log(street))
    assert (
        "The offsets lie +20 s from the scenario's" in result.differences[0] and result.signals[0]["log_offset_s"] == 20
    )
    assert result.scenario.controllers[0].phases[4].recall == "max" and result.scenario.street_check.fitted_s < 0.5
    other = fit(side_street(60), written("other.csv", log_rows(events(90))))
    assert other.differences == ["Signal 1: its cycle is 90 s, and the scenario's is 60 s."]
    with pytest.raises(InputError, match=r"--ids has 5=1, but log.csv has 1"):
        fit(street, "log.csv", ids={"5": "1"})


def test_pedestrian_calls_follow_from_the_walks():
    walks = [(time_s, 21, 4) for time_s, *event in events() if event == [1, 4]][::3]
    result = fit(side_street(60, walk_s=5, dont_walk_s=7), written("log.csv", log_rows(events() + walks)))
    assert result.scenario.controllers[0].phases[4].ped_calls_per_h == pytest.approx(-60 * np.log(0.75), abs=0.5)


def test_tuscaloosa_s_plans_are_found(field):
    found = fit(None, field / "tuscaloosa" / "field" / "03_13_2023_TL.csv").timings
    assert [(row["from"], row["cycle_s"]) for row in found if row["signal"] == "63082003"] == [
        *[("00:00", None), ("06:00", 150), ("08:30", 150)],
        *[("15:00", 180), ("18:30", 150), ("22:00", None)],
    ]


def test_oregon_s_terminations_and_arrivals_are_the_precalculated_ones(field):
    folder = field / "oregon"
    found = fit(
        None,
        folder / "hires_test_data.parquet",
        between=("15:30", "15:45"),
        detectors=folder / "configs_test_data.parquet",
    )
    ours = {(int(row["signal"]), row["phase"]): row for row in found.phases}
    theirs = [
        pl.read_parquet(folder / "precalculated" / f"{name}.parquet")
        .filter(TimeStamp=datetime(2024, 5, 13, 15, 30))
        .rows()
        for name in ("terminations", "arrival_on_green")
    ]
    names = {"GapOut": "log_gap_outs", "MaxOut": "log_max_outs", "ForceOff": "log_force_offs"}
    assert [ours[signal, phase][names[kind]] for _, signal, phase, kind, _ in theirs[0]] == [
        row[-1] for row in theirs[0]
    ]
    assert [ours[row[1:3]]["log_arrivals_on_green"] for row in theirs[1]] == pytest.approx(
        [row[-1] for row in theirs[1]], abs=0.02
    )


def test_what_could_be_misread_gets_a_message(caplog):
    rows = [
        ["signal", "time", "code", "parameter"],
        *([1, f"3/4/2024 7:{m:02}:00", 1 + m % 2 * 7, 2] for m in range(9)),
    ]
    assert fit(None, written("log.csv", rows)).timings[0]["date"] == "2024-03-04" and "month first" in caplog.text
    assert fit(None, "log.csv", date_order="dmy").timings[0]["date"] == "2024-04-03"
    detectors = written("detectors.csv", [["signal", "phase", "detector", "function"], [1, 2, 5, "Advanced"]])
    with pytest.raises(InputError, match="no detector whose function is Advance"):
        fit(None, "log.csv", detectors=detectors)
