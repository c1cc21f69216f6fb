"""Made-up networks for tests."""

from itertools import product

from blackbox import Scenario
from blackbox.record import parse

BRIEF = {"warm_up_s": 60, "duration_s": 240}


def approach(phase=None, **volumes):
    movements = {turn: {"volume_vph": vph, "protected": [phase] * bool(phase)} for turn, vph in volumes.items()}
    return {"speed_mps": 14, "lanes": [{"turns": list(volumes)}], "movements": movements}


def two_phases(id_, cycle=60, green=None, **rest):
    splits = {2: green or cycle / 2, 4: cycle - (green or cycle / 2)}
    phases = {n: {"yellow_s": 3, "all_red_s": 1, "split_s": split} for n, split in splits.items()}
    return {"id": id_, "cycle_s": cycle, "sequence": [[[2]], [[4]]], "phases": phases, **rest}


def one_way_grid(rows, columns, cycles=lambda row, column: 60, **rest):
    """Streets alternate in direction, so the blocks are loops. A tenth of the traffic turns at each signal."""
    signals, links, controllers = [], [], []
    for row, column in product(range(rows), range(columns)):
        id_, turns = f"{row}-{column}", "LR" if (row + column) % 2 == 0 else "RL"
        approaches = {
            ("EB", "WB")[row % 2]: approach(2, T=450, **{turns[0]: 50}),
            ("NB", "SB")[column % 2]: approach(4, T=450, **{turns[1]: 50}),
        }
        signals.append({"id": id_, "x_m": 250 * column, "y_m": 180 * row, "approaches": approaches})
        links += [{"between": [f"{row}-{column - 1}", id_]}] * bool(column)
        links += [{"between": [f"{row - 1}-{column}", id_]}] * bool(row)
        controllers.append(two_phases(id_, cycles(row, column)))
    data = {"name": "one-way grid", "simulation": BRIEF, "signals": signals, "links": links, "controllers": controllers}
    return parse(Scenario, data | rest, "one-way grid")


def block(entering=150, circling=300, leaving=150, side_m=200, green=30):
    """Four signals round which traffic turns right. At each, some joins from outside and some goes straight on."""
    corners = {"SW": (0, 0, "WB", "NB"), "NW": (0, 1, "NB", "EB"), "NE": (1, 1, "EB", "SB"), "SE": (1, 0, "SB", "WB")}
    signals = [
        {
            "id": id_,
            "x_m": side_m * x,
            "y_m": side_m * y,
            "approaches": {inner: approach(2, T=leaving, R=circling), outer: approach(4, T=entering)},
        }
        for id_, (x, y, inner, outer) in corners.items()
    ]
    ids = list(corners)
    links = [{"between": pair, "one_way": True} for pair in zip(ids, ids[1:] + ids[:1])]
    controllers = [two_phases(id_, green=green) for id_ in ids]
    return parse(Scenario, {"name": "block", "signals": signals, "links": links, "controllers": controllers}, "block")


def merge_and_split(main=600, side=200):
    """Signals A and B feed junction M, where B's traffic gives way. It then splits at S, towards C and D."""
    total = main + side
    signals = [
        {"id": "A", "x_m": 0, "y_m": 0, "approaches": {"EB": approach(2, T=main)}},
        {"id": "B", "x_m": 300, "y_m": -300, "approaches": {"NB": approach(2, T=side)}},
        {"id": "C", "x_m": 900, "y_m": 0, "approaches": {"EB": approach(2, T=0.75 * total)}},
        {"id": "D", "x_m": 600, "y_m": -300, "approaches": {"SB": approach(2, T=0.25 * total)}},
    ]
    junctions = [
        {"id": "M", "x_m": 300, "y_m": 0, "approaches": {"EB": approach(T=main), "NB": approach(R=side)}},
        {"id": "S", "x_m": 600, "y_m": 0, "approaches": {"EB": approach(T=0.75 * total, R=0.25 * total)}},
    ]
    links = [{"between": list(pair), "one_way": True} for pair in ("AM", "BM", "MS", "SC", "SD")]
    controllers = [two_phases(id_, green=40) for id_ in "ABCD"]
    data = {"name": "merge and split", "signals": signals, "junctions": junctions, "links": links}
    return parse(Scenario, data | {"controllers": controllers}, "merge and split")
