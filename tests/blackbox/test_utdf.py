"""Reading and writing Synchro's files."""

import re
from pathlib import Path

import numpy as np
import pytest
from made_up_utdf import made_up_utdf
from streets import UNIVERSITY, arrivals, space_of

from blackbox import InputError, list_corridors, load_scenario
from blackbox.control.fielded import as_fielded
from blackbox.formats.utdf.tables import Utdf
from blackbox.formats.utdf.timing import read_controller, write_timing
from blackbox.formats.utdf.writer import write_utdf
from blackbox.space import VARY
from evaluators.native.simulator import Simulator
from studies import evaluate, export, optimize
from studies.job import cautions

FILES = ["tempe.csv", "grand_ave.csv", "bullhead.csv"]


def read(content, signals=(1, 2)):
    Path("city.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario("city.csv", signals=signals)


def test_a_made_up_file():
    scenario = read(made_up_utdf())
    eastbound = scenario.signals[1].approaches["EB"]
    assert (scenario.name, scenario.units, scenario.signals[1].distance_m) == ("Main Street", "us", 304.8)
    assert [(lane.turns, lane.bay_m) for lane in eastbound.lanes] == [
        (("L",), pytest.approx(30.5, abs=0.1)),
        (("T", "R"), None),
    ]
    assert eastbound.movements["T"].volume_vph == 500 and eastbound.movements["L"].permitted == (2,)
    assert scenario.plan.timings["1"][0].splits_s == {2: 50, 4: 30, 6: 50, 8: 30}
    assert scenario.controllers[0].phases[4].min_split_s == 21.5
    assert load_scenario("city.csv", street="main street") == scenario


def test_actuation_and_what_hinders_turns_are_read():
    scenario = read(text := made_up_utdf(control_type=3))
    side, northbound = scenario.controllers[0].phases[8], scenario.signals[0].approaches["NB"]
    assert (side.min_green_s, side.extension_s, side.ped_calls_per_h, side.force_off) == (5, 2.5, 4, "fixed")
    assert [(one.phases, one.length_m) for one in northbound.lanes[1].detectors] == [((8,), 6.1)]
    left, right = northbound.movements["L"], northbound.movements["R"]
    assert (left.permitted_flow_vph, left.lost_time_adjust_s, right.peds_per_h) == (400, -1, 40)
    assert (right.turn_speed_mps, northbound.midblock_share) == (4.02, 0.1)
    assert read(text.replace("ActGreen,1,60", "ActGreen,1,12")) == scenario


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("Bicycles,2,0", "Bicycles,2,30", r"left out.*Bicycles \(2\)"),
        ("MinGreen,1,10,5", "MinGreen,1,10,30", r"minimum green above the maximum.*4 \(from 30 to 24.5 s\)"),
        ("DetectPhase1,1,8,8", "DetectPhase1,1,7,7", "detectors for phase 7, which is not in use"),
        ("numDetects,1,1,1", "numDetects,1,0,0", "phase 8 is put on maximum recall"),
    ],
)
def test_an_assumption_is_named(old, new, note):
    text = made_up_utdf(control_type=3)
    assert not re.search(note, " ".join(read(text).notes))
    assert re.search(note, " ".join(read(text.replace(old, new)).notes))


@pytest.mark.slow
def test_an_export_that_coordinates_free_signals_says_so():
    scenario = read(made_up_utdf(control_type=1))
    assert export(scenario, format="utdf", out="same.csv", utdf="city.csv") == []
    assert Path("same.csv").read_bytes() == Path("city.csv").read_bytes()
    plan = optimize(scenario, budget=20, storage="memory").plan
    plan = plan.replace(timings={id_: (own[0].replace(offset_s=3 * int(id_)),) for id_, own in plan.timings.items()})
    assert "Control Type is set to 3" in export(scenario, plan, format="utdf", out="new.csv", utdf="city.csv")[0]
    again = load_scenario("new.csv", signals=[1, 2])
    assert {controller.control for controller in again.controllers} == {"actuated"}
    assert evaluate(again).cost == evaluate(scenario, plan).cost


def test_a_metric_file():
    scenario = read(made_up_utdf(metric=1))
    assert (scenario.units, scenario.signals[1].distance_m) == ("metric", 1000)
    assert scenario.signals[0].approaches["EB"].speed_mps == pytest.approx(35 / 3.6, abs=0.01)


@pytest.mark.parametrize(("code", "offset"), [(0, 10), (1, 54.5), (2, 60), (3, 10), (4, 43.5)])
def test_every_offset_reference_gives_the_same_clock_times(code, offset):
    scenario = read(made_up_utdf(referenced_to=code, offset=offset))
    assert scenario.controllers[0].offset_s == offset
    assert space_of(scenario).seed.start.tolist() == [[[100, 100]]]


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "empty rows": lambda text: text.replace("\n", ",,\n,,,\n").encode(),
    "letter case": lambda text: text.replace("[Lanes]", "[LANES]").replace("Volume", "volume").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "quoted": lambda text: "\n".join('"' + line.replace(",", '","') + '"' for line in text.split("\n")).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them_are_read_and_written_alike(way):
    clean, scenario = read(made_up_utdf()), read(SAVED[way](made_up_utdf()))
    assert scenario == clean
    export(scenario, format="utdf", utdf="city.csv", out="same.csv")
    assert Path("same.csv").read_bytes() == Path("city.csv").read_bytes()
    space = space_of(scenario, VARY)
    plan = space.plan(space.sample(np.random.default_rng(0), 1)[0])
    export(scenario, plan, format="utdf", utdf="city.csv", out="new.csv")
    assert load_scenario("new.csv", signals=[1, 2]).plan == plan


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Volume,1,20", "Volume,1,-20", r"line \d+.*Volume NBL of node 1"),
        ("Volume,1,20,100", "Volume,1,20,", r"line \d+.*Volume NBT of node 1 is missing"),
        ("Volume,1,20", "Volume,1,many", r"line \d+.*'many'"),
        ("Cycle Length,2,80", "Cycle Length,2,0", "must be above 0"),
        ("[Phases]", "[Other]", "cut off"),
    ],
)
def test_a_fault_is_named_with_its_place(old, new, message):
    with pytest.raises(InputError, match=f"city.csv.*{message}"):
        read(made_up_utdf().replace(old, new))


@pytest.mark.parametrize("spelling", ["12.0", "12.00", "1.2E+01"])
def test_a_node_is_the_same_however_a_spreadsheet_shows_its_id(spelling):
    text = made_up_utdf()
    respelt = re.sub(r"^(Up|Dest) Node,.*", lambda row: row[0].replace(",12,", f",{spelling},"), text, flags=re.M)
    assert respelt != text and read(respelt) == read(text)


def test_a_file_that_is_cut_off_is_never_misread():
    text, whole = made_up_utdf(), read(made_up_utdf())
    for length in range(0, len(text), 13):
        try:
            assert read(text[:length]) == whole
        except InputError as error:
            assert "city.csv" in str(error)


def test_the_input_is_never_overwritten():
    scenario = read(made_up_utdf())
    Path("link.csv").symlink_to("city.csv")
    for kind in ("utdf", "csv"):
        with pytest.raises(InputError, match="never overwritten"):
            export(scenario, format=kind, utdf="city.csv", out="link.csv")


@pytest.mark.slow
def test_university_drive(utdf):
    scenario = load_scenario(utdf / "tempe.csv", signals=UNIVERSITY)
    assert [c.offset_s for c in scenario.controllers] == [95, 49, 39, 29, 1, 38, 53, 29, 100]
    assert [s.distance_m for s in scenario.signals[1:]] == [471.2, 287.7, 161.5, 222.5, 170.7, 140.2, 158.5, 388.9]
    assert scenario.controllers[4].references == (4, 8)
    assert all(controller.is_actuated for controller in scenario.controllers)
    assert not any("run pretimed" in note for note in cautions(scenario))
    with pytest.raises(InputError, match="38 and 40 are not neighbours"):
        load_scenario(utdf / "tempe.csv", signals=[38, 40])
    with pytest.raises(InputError, match="no signal 9999"):
        load_scenario(utdf / "tempe.csv", signals=[38, 9999])


def test_an_impossible_count_is_pointed_out(utdf):
    assert any(
        note.startswith("signal 39 NBT") for note in cautions(load_scenario(utdf / "bullhead.csv", signals=[75, 39]))
    )


@pytest.mark.parametrize("file", FILES)
@pytest.mark.slow
def test_every_listed_corridor_evaluates(utdf, file):
    for corridor in list_corridors(utdf / file):
        space = space_of(load_scenario(utdf / file, signals=corridor.signals))
        assert 0 < Simulator(space.scenario).costs(space.seed, arrivals(1)).sum() < 1e6


@pytest.mark.parametrize("file", FILES)
@pytest.mark.slow
def test_every_complete_plan_survives_the_round_trip(utdf, file):
    source, controllers = Utdf(utdf / file), {}
    for node in source.nodes("timeplans"):
        if any(source.text("phases", node, "Start", f"D{n}") for n in range(1, 17)):
            controllers[node] = read_controller(source, node, [])
    assert len(controllers) >= {"tempe.csv": 200, "grand_ave.csv": 19, "bullhead.csv": 8}[file]
    original = source.edited()
    assert original.to_bytes() == (utdf / file).read_bytes()

    shifted = {node: c.replace(offset_s=round((c.offset_s + 17) % c.cycle_s, 1)) for node, c in controllers.items()}
    for node, controller in controllers.items():
        write_timing(source, controller, shifted[node])
    written, notes = Utdf("shifted.csv", source.edited()), []
    assert all(read_controller(written, node, notes).timing == new.timing for node, new in shifted.items())
    assert not [note for note in notes if "imply an offset" in note]
    lines = zip(original.text.splitlines(), source.edited().text.splitlines(), strict=True)
    changed = [old.split(",") for old, new in lines if old != new]
    assert {row[0].removeprefix("Local") for row in changed} <= {"Offset", "Start", "End", "Yield", "Yield170"}


def test_new_splits_sequences_and_cycles_survive_the_round_trip(utdf):
    corridor = {"street": "Grand Ave"}
    space = space_of(load_scenario(utdf / "grand_ave.csv", **corridor), VARY[:4])
    plan = space.plan(space.sample(np.random.default_rng(1), 1)[0])
    write_utdf(utdf / "grand_ave.csv", space.scenario, plan, "new.csv")
    assert load_scenario("new.csv", **corridor).plan == plan


def test_new_settings_survive_the_round_trip(utdf):
    corridor = {"street": "Grand Ave"}
    space = space_of(load_scenario(utdf / "grand_ave.csv", **corridor), VARY)
    plan = space.plan(space.sample(np.random.default_rng(1), 1)[0])
    write_utdf(utdf / "grand_ave.csv", space.scenario, plan, "new.csv")
    for old, again in zip(space.scenario.controllers, load_scenario("new.csv", **corridor).controllers):
        (timing,) = plan.timings[again.id]
        keyed = again.actuated_as(timing.actuation)
        assert (keyed.control, keyed.coordinated, keyed.phases) == (again.control, again.coordinated, again.phases)
        assert again.control == "free" or again.timing == as_fielded(old, timing, False).timing
    assert any(timing.actuation for (timing,) in plan.timings.values())
