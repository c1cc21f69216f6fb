"""A made-up UTDF file of any size, whose records can be changed node by node."""

from collections import defaultdict
from itertools import product

STEPS = {"NB": (0, 1), "SB": (0, -1), "EB": (1, 0), "WB": (-1, 0)}
COLUMNS = {
    "Links": list(STEPS),
    "Lanes": [heading + turn for heading in STEPS for turn in "LTR"],
    "Timeplans": ["DATA"],
    "Phases": ["D2", "D4", "D6", "D8"],
}
UNTIMED = {"Start": [""] * 4, "End": [""] * 4}
UNCOUNTED = {"Volume": [0] * 12}


def made_up_city(rows=2, columns=3, changes=None):
    """Signals 1, 2, ... row by row from the south-west, 600 ft apart. `changes` has records by node, and "TYPE"."""
    ids = {(x, y): n for n, (y, x) in enumerate(product(range(rows), range(columns)), 1)}
    signals, tables = dict(ids), defaultdict(list)
    nodes = ["[Network]", "RECORDNAME,DATA", "Metric,0", "[Nodes]", "INTID,TYPE,X,Y"]
    for (x, y), node in signals.items():
        own = (changes or {}).get(node, {})
        up = [ids.setdefault((x - dx, y - dy), 1000 + len(ids)) for dx, dy in STEPS.values()]
        records = {
            "Links": {
                "Up ID": up,
                "Name": [f"Avenue {x}"] * 2 + [f"Street {y}"] * 2,
                "Distance": [600] * 4,
                "Speed": [30] * 4,
            },
            "Lanes": {
                "Lanes": [1, 1, 0] * 4,
                "Shared": [0, 2, ""] * 4,
                "Storage": [100, "", ""] * 4,
                "Phase1": [cell for phase in (8, 4, 2, 6) for cell in ("", phase, "")],
                "PermPhase1": [cell for phase in (8, 4, 2, 6) for cell in (phase, "", "")],
                "Volume": [20, 330, 30, 10, 100, 10, 20, 350, 30, 10, 120, 10],
                "PHF": [0.95] * 12,
            },
            "Timeplans": {"Control Type": [0], "Cycle Length": [60], "Reference Phase": [206], "Offset": [0]},
            "Phases": {
                "BRP": [111, 211, 121, 221],
                **{name: [value] * 4 for name, value in (("MinGreen", 5), ("Yellow", 3), ("AllRed", 1))},
                "Start": [0, 30, 0, 30],
                "End": [30, 0, 30, 0],
            },
        }
        nodes.append(f"{node},{own.get('TYPE', 0)},{600 * x},{600 * y}")
        for section in list(records)[: 2 if own.get("TYPE") else 4]:
            for name, cells in records[section].items():
                tables[section].append(",".join(map(str, [name, node, *own.get(name, cells)])))
    nodes += [f"{node},1,{600 * x},{600 * y}" for (x, y), node in ids.items() if (x, y) not in signals]
    for section, lines in tables.items():
        nodes += [f"[{section}]", ",".join(["RECORDNAME", "INTID", *COLUMNS[section]]), *lines]
    return "\n".join(nodes) + "\n"


def city_with_green_waves():
    """Three by three signals. Its avenues have a green wave northbound, and its streets have none."""
    changes = {}
    for node in range(1, 10):
        start_s = (node - 1) // 3 * 15
        end_s = (start_s + 30) % 60
        changes[node] = {"Start": [start_s, end_s] * 2, "End": [end_s, start_s] * 2, "Offset": [start_s]}
    return made_up_city(3, 3, changes)
