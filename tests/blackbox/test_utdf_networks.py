"""Any part of a Synchro file, and files that are odd."""

import csv
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from made_up_city import UNCOUNTED, UNTIMED, made_up_city
from openpyxl import Workbook
from streets import arrivals, space_of

from blackbox import InputError, load_scenario, save_scenario
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.tables import Utdf
from blackbox.scenario.controllers import overlap
from blackbox.space import VARY
from evaluators.native.simulator import Simulator
from studies import evaluate, export


def read(text=None, **choice):
    Path("city.csv").write_text(text or made_up_city())
    return load_scenario("city.csv", **choice or {"signals": "all"})


def ids(scenario):
    return [int(signal.id) for signal in scenario.signals]


def exports_alike(scenario, vary=VARY):
    space = space_of(scenario, vary)
    plans = [space.plan(vector) for vector in space.sample(np.random.default_rng(0), 4)]
    for plan in plans:
        export(scenario, plan, format="utdf", utdf="city.csv", out="new.csv")
        assert load_scenario("new.csv", signals=ids(scenario)).plan == plan
    return plans


def test_any_connected_set_in_any_order():
    assert read(signals=[1, 3, 2]) == read(signals=[1, 2, 3]) == read(street="Street 0")
    loop = read(signals=[5, 1, 2, 4])
    assert [(link.length_m, link.one_way) for link in loop.links] == [(182.9, False)] * 4
    assert (loop.signals[0].x_m, loop.signals[0].name) == (182.9, "Street 1 / Avenue 1")
    assert sorted(ids(read(street=["Street 0", "Avenue 1"]))) == [1, 2, 3, 5] and len(read().links) == 7
    for choice in ({"signals": [1, 2, 6]}, {"street": ["Avenue 0", "Avenue 2"]}):
        with pytest.raises(InputError, match=r"signals 1, \d and .*6 are not neighbours"):
            read(**choice)
    exports_alike(read())


def test_all_sets_aside_what_it_cannot_read_and_keeps_separate_groups():
    text = made_up_city(changes={2: UNTIMED, 5: {"Volume": ["many"] * 12}})
    scenario = read(text)
    assert ids(scenario) == [1, 3, 4, 6] and scenario.separate_groups and evaluate(scenario, samples=1).cost > 0
    assert re.search(
        "Signal 2 is set aside.*no timing plan.*Signal 5 is set aside: line.*'many'", " ".join(scenario.notes)
    )
    with pytest.raises(InputError, match="no timing plan"):
        read(text, signals=[1, 2])
    with pytest.raises(InputError, match="no signal has both counts and timing"):
        read(made_up_city(1, 2, {1: UNCOUNTED, 2: UNCOUNTED}))


def test_a_signal_without_counts_carries_both_of_its_streets():
    middle = read(made_up_city(3, 3, {5: UNCOUNTED})).signals[4]
    assert all(middle.approaches[heading].movements["T"].volume_vph > 100 for heading in ("NB", "SB", "EB", "WB"))


def test_an_unsignalized_junction_with_counts_joins_its_signals():
    scenario = read(made_up_city(changes={2: {"TYPE": 3}}))
    assert [one.id for one in scenario.junctions] == ["2"] and len(scenario.links) == 7
    at_junction = {one.movement: one for one in evaluate(scenario).movements if one.signal == "2"}
    assert at_junction["NBT"].delay_s > at_junction["EBT"].delay_s
    assert len(read(made_up_city(changes={2: {"TYPE": 3, **UNCOUNTED}})).links) == 5


def test_neighbours_are_known_and_survive_an_import():
    scenario = read(signals=[1, 2])
    save_scenario(scenario, "part.toml")
    whole = load_scenario("part.toml").with_neighbours()
    assert whole == scenario.with_neighbours() == whole.with_neighbours() and sorted(ids(whole)) == [1, 2, 3, 4, 5]
    assert [c.id for c in whole.controllers if not c.locked] == ["1", "2"] and len(whole.graph.arriving) == 10
    alone = scenario.replace(signals=scenario.signals[:1], controllers=scenario.controllers[:1])
    assert len(alone.with_neighbours().graph.arriving) == 4


def test_a_placeholder_is_passed_through():
    text = made_up_city(1, 3, {2: UNTIMED | UNCOUNTED | {"Cycle Length": [3]}})
    scenario = read(text, signals=[1, 2, 3])
    assert scenario == read(text, signals=[1, 3]) and scenario.signals[1].distance_m == 365.8
    assert "Signal 2 is a placeholder" in " ".join(scenario.notes)


def test_a_single_stage_lasts_the_whole_cycle():
    main_only = {"Volume": [0] * 7 + [300, 0, 0, 300, 0], "Start": [0, "", 0, ""], "End": [0, "", 0, ""]}
    scenario = read(made_up_city(1, 1, {1: main_only}))
    assert scenario.plan.timings["1"][0].splits_s == {2: 60, 6: 60} and evaluate(scenario).delay_s < 5


def test_crossing_phases_in_one_barrier_get_a_barrier_between_them():
    twin, scenario = read(made_up_city(1, 1)), read(made_up_city(1, 1, {1: {"BRP": [111, 112, 121, 122]}}))
    assert scenario.controllers == twin.controllers and "a barrier is put between" in " ".join(scenario.notes)
    exports_alike(scenario)


def test_crossing_phases_that_no_barrier_can_part_keep_their_times():
    """The rings never change phase at the same moment."""
    staggered = {"BRP": [111, 112, 121, 122], "Start": [0, 35, 0, 25], "End": [35, 0, 25, 0]}
    staggered["Volume"] = [0, 0, 0, 0, 200, 0, 0, 0, 0, 0, 300, 0]
    scenario = read(made_up_city(1, 2, {1: staggered}))
    assert scenario.controllers[0].apart == ((4, 6),)
    assert not any(overlap(plan.timings["1"][0], 4, 6) for plan in exports_alike(scenario, VARY[:3]))
    (own,) = scenario.plan.timings["1"]
    clashing = own.replace(splits_s={2: 20, 4: 40, 6: 25, 8: 35})
    with pytest.raises(InputError, match="phases 4 and 6 overlap"):
        scenario.check(scenario.plan.replace(timings=scenario.plan.timings | {"1": (clashing,)}))
    with pytest.raises(InputError, match="cross, but phases 2 and 8"):
        read(made_up_city(1, 1, {1: staggered | {"Volume": [0, 200, 0] * 4}}), signals=[1])


def test_a_point_in_a_file_of_decimal_commas_marks_thousands():
    text = made_up_city(1, 1).replace(",350,", ",1250,")
    european = text.replace(",", ";").replace(".", ",")
    assert read(european.replace(";1250;", ";1.250;")) == read(text)
    for unclear in (european.replace(";1250;", ";1,250;"), european.replace("0,95", "1").replace(";1250;", ";1.250;")):
        with pytest.raises(InputError, match=r"line \d+.*Volume EBT.*thousands or a fraction"):
            read(unclear, signals=[1])


@pytest.mark.parametrize("separator", ",;")
def test_a_csv_that_was_saved_as_one_column(separator):
    clean = read(text := made_up_city().replace("Street 0", '"Street, 0"'))
    with open("city.csv", "w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows([line, ""] for line in text.splitlines())
    assert load_scenario("city.csv", signals="all") == clean
    exports_alike(clean)


def test_a_workbook():
    clean, book = read(), Workbook()
    for row in csv.reader(made_up_city().splitlines()):
        book.active.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row])
    book.save("city.xlsx")
    assert load_scenario("city.xlsx", signals="all") == clean
    export(clean, format="utdf", utdf="city.xlsx", out="again/city.csv")
    assert load_scenario("again/city.csv", signals="all") == clean
    with pytest.raises(InputError, match=r"\.csv ending"):
        export(clean, format="utdf", utdf="city.xlsx", out="new.xlsx")
    for content, message in ((b"text", "cannot be read as a workbook"), (bytes(101_000_000), "more than the limit")):
        with zipfile.ZipFile("odd.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/workbook.xml", content)
        with pytest.raises(InputError, match=message):
            load_scenario("odd.xlsx", signals="all")


@pytest.mark.parametrize("file", ["tempe.csv", "grand_ave.csv", "bullhead.csv"])
@pytest.mark.slow
def test_every_signal_of_a_real_file_is_simulated(utdf, file):
    space = space_of(load_scenario(utdf / file, signals="all"))
    nodes, costs = Nodes(Utdf(utdf / file)), Simulator(space.scenario).costs(space.seed, arrivals(1))[0, 0]
    assert {signal.id for signal in space.scenario.signals} == set(nodes.signals)
    assert all(cost > 0 for node, cost in zip(space.scenario.nodes, costs) if nodes.is_counted(node.id))
