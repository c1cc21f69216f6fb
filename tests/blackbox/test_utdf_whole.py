"""A UTDF file is read whole or refused, and an export holds what was scored."""

import csv
import re
from pathlib import Path

import openpyxl
import pytest
from made_up_utdf import made_up_utdf
from streets import edited

from blackbox import InputError, load_scenario
from studies import evaluate, export

TEXT = made_up_utdf(metric=1, control_type=3)


def read(text=TEXT):
    Path("city.csv").write_text(text, "utf-8")
    return load_scenario("city.csv", signals=[1, 2])


def changed(old, new, text=TEXT):
    assert old in text
    return text.replace(old, new)


def section(name):
    return re.search(rf"\[{name}\].*?(?=\n\[|\Z)", TEXT, re.DOTALL)[0]


def with_second_header():
    """The second signal's phases come in the opposite order, under a header of their own."""
    lines = section("Phases").splitlines()
    second = [line.split(",") for line in lines if line.split(",")[1:2] in (["2"], ["INTID"])]
    first = [line for line in lines if line.split(",")[1:2] != ["2"]]
    return changed(section("Phases"), "\n".join([*first, *(",".join(row[:2] + row[:1:-1]) for row in second)]) + "\n")


ALIKE = {
    "bays in the through column": lambda: re.sub(r"(Storage,\d),.*", r"\1" + ",,100," * 4, TEXT),
    "a second header": with_second_header,
    "a note beside a section's name": lambda: re.sub(r"(\[Network\]|\[Phases\])", r"\1,checked in May", TEXT),
    "a section pasted twice": lambda: TEXT + "\n" + section("Lanes"),
    "a line break in a name": lambda: changed("Café 1", '"Café\n1"'),
}


@pytest.mark.parametrize("way", ALIKE)
def test_another_layout_gives_the_same_scenario(way):
    clean, other = read(), read(ALIKE[way]())
    assert other.replace(notes=clean.notes) == clean


REFUSED = {
    "a thousands separator": (lambda: changed("Volume,1,20,100", "Volume,1,20,1,100"), r"line \d+: has more cells"),
    "no units": (lambda: changed(section("Network"), ""), "Metric"),
    "a section pasted with other values": (
        lambda: TEXT + "\n" + section("Lanes").replace("Volume,1,20", "Volume,1,25"),
        r"line \d+: repeats Volume of node 1",
    ),
    "a cycle longer than its phases": (lambda: changed("Cycle Length,1,80", "Cycle Length,1,100"), "Cycle Length"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_what_could_be_misread_is_refused(fault):
    make, message = REFUSED[fault]
    with pytest.raises(InputError, match=f"city.csv.*{message}"):
        read(make())


@pytest.mark.parametrize(("record", "cell"), [("DetectType1", 11), ("ParkingManeuvers", 20), ("NewInVersion99", 1)])
def test_a_record_that_is_not_simulated_is_named(record, cell):
    scenario = read(changed("Bicycles,2,", f"{record},2,{cell}\nBicycles,2,"))
    assert any("left out" in note and f"{record} (2)" in note for note in scenario.notes)


def as_workbook(growth, number_format="General"):
    book = openpyxl.Workbook()
    for row in csv.reader(TEXT.splitlines()):
        book.active.append(row[:2] + [growth] * 12 if row[:1] == ["Growth"] else row)
        if row[:1] == ["Growth"]:
            for cell in book.active[book.active.max_row][2:]:
                cell.number_format = number_format
    book.save("city.xlsx")
    return load_scenario("city.xlsx", signals=[1, 2])


def test_a_workbook_shows_percentages_and_formulas_otherwise_than_it_stores_them():
    assert as_workbook(1.1, "0%").signals[0].approaches["EB"].movements["T"].volume_vph == pytest.approx(550)
    with pytest.raises(InputError, match=r"city.xlsx.*C\d+.*formula"):
        as_workbook("=100+10")


def exported(scenario, plan=None):
    export(scenario, plan, format="utdf", utdf="city.csv", out="new.csv")
    return load_scenario("new.csv", signals=[1, 2])


def test_an_export_writes_the_edits():
    def change(data):
        for number in "48":
            data["controllers"][0]["phases"][number].update(yellow_s=4.5, all_red_s=2.5, extension_s=3.5, recall="min")
            data["controllers"][0]["phases"][number].update(max_green_s=23, min_split_s=23)
        data["signals"][1]["approaches"]["EB"]["movements"]["T"]["volume_vph"] = 600

    scenario = edited(read(), change)
    again = exported(scenario)
    assert again.controllers == scenario.controllers and evaluate(again).cost == evaluate(scenario).cost


def test_an_edit_that_utdf_cannot_hold_is_refused_by_name():
    scenario = edited(read(), lambda data: data["signals"][0]["approaches"]["EB"].update(vehicles={"ev": 1}))
    with pytest.raises(InputError, match=r"approaches.EB.vehicles: UTDF cannot hold"):
        exported(scenario)
    assert not Path("new.csv").exists()


def with_offsets(scenario, *offsets_s):
    timings = {c.id: (c.timing.replace(offset_s=offset_s),) for c, offset_s in zip(scenario.controllers, offsets_s)}
    return scenario.plan.replace(timings=timings)


def test_an_export_keeps_decimal_commas():
    scenario = read(re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', TEXT))
    plan = with_offsets(scenario, 10, 12.5)
    assert exported(scenario, plan).plan == plan and '"12,5"' in Path("new.csv").read_text("utf-8")


def test_a_free_signal_that_becomes_coordinated_gets_its_recalls():
    scenario = read(changed("Recall,2,1,0,1,0", "Recall,2,0,0,0,0", changed("Control Type,2,3", "Control Type,2,1")))
    controller = exported(scenario, with_offsets(scenario, 10, 30)).controllers[1]
    assert controller.control == "actuated"
    assert [phase.recall for phase in controller.phases.values()] == ["max", "none", "max", "none"]


def test_the_sheet_has_all_that_is_keyed_in_with_the_old_beside_the_new():
    scenario = read()
    timing = scenario.plan.timings["1"][0].replace(splits_s={2: 52, 6: 52, 4: 28, 8: 28})
    export(scenario, scenario.plan.replace(timings=scenario.plan.timings | {"1": (timing,)}), format="csv", out="s.csv")
    row = next(row for row in csv.DictReader(Path("s.csv").read_text("utf-8-sig").splitlines()) if row["phase"] == "4")
    kept = {"min_green_s": "5.0", "passage_s": "2.5", "walk_s": "5.0", "dont_walk_s": "11.0", "yellow_s": "4.0"}
    kept |= {"all_red_s": "1.5", "recall": "none", "force_off": "fixed", "reference": "first_green"}
    assert {name: (row[f"old_{name}"], row[name]) for name in kept} == {name: (v, v) for name, v in kept.items()}
    assert (row["old_max_green_s"], row["max_green_s"]) == ("24.5", "22.5")
