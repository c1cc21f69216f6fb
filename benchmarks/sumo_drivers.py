"""What one made-up junction carries, in SUMO and in our simulation. Our drivers for SUMO scenarios were set by this."""

import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from common import parser, table

from blackbox import load_scenario
from blackbox.formats.sumo.binaries import run
from evaluators.native.engine import new_watch
from evaluators.native.simulator import Simulator

FROM_S, TO_S = 300, 1500
ARMS = {"W": (-300, 0), "E": (300, 0), "S": (0, -300), "N": (0, 300)}


class Case(NamedTuple):
    """The flow `measured` has more vehicles than can pass. `others` has vehicles an hour."""

    measured: str
    others: tuple[tuple[str, int], ...] = ()
    green_s: int = 30
    lanes: int = 1
    speed_mps: float = 13.89
    vehicle: str = ""
    is_signal: bool = True
    short_m: int = 0
    turn_limit: float = 5.5  # netconvert's, on sideways acceleration; older networks have none


MIXED = tuple((a + b, 120 if {a, b} in ({"W", "E"}, {"S", "N"}) else 60) for a in "ESN" for b in ARMS if a != b)
CASES = {
    "Through": Case("WE"),
    **{f"Through, greens of {green_s} s": Case("WE", green_s=green_s) for green_s in (5, 6, 7, 9, 12, 16)},
    "Through, at 30 km/h": Case("WE", speed_mps=8.33),
    "Through, at 70 km/h": Case("WE", speed_mps=19.44),
    "Through, two lanes": Case("WE", lanes=2),
    "Through, small cars": Case("WE", vehicle='length="4.3" minGap="1.5"'),
    "Through, slow reactions": Case("WE", vehicle='tau="1.6"'),
    "Through, no dawdling": Case("WE", vehicle='sigma="0"'),
    "Through, over an edge of 5 m": Case("WE", short_m=5),
    "Right": Case("WS"),
    "Left, unopposed": Case("WN"),
    "Left against 300 veh/h": Case("WN", (("EW", 300),)),
    "Left against 700 veh/h": Case("WN", (("EW", 700),)),
    "Left against 900 veh/h on two lanes": Case("WN", (("EW", 900),), lanes=2),
    "Through, sharing with 100 left against 500": Case("WE", (("WN", 100), ("EW", 500))),
    **{
        f"{name} among all turns, greens of {green_s} s": Case(
            way, tuple(o for o in MIXED if o[0] != way), green_s, turn_limit=limit
        )
        for name, way, limit in (
            ("Through", "WE", 5.5),
            ("Left", "WN", 5.5),
            ("Right", "WS", 5.5),
            ("Fast left", "WN", -1),
        )
        for green_s in (9, 30)
    },
    "No signal, across 400 veh/h": Case("SN", (("WE", 200), ("EW", 200)), is_signal=False),
    "No signal, across 1,000 veh/h": Case("SN", (("WE", 500), ("EW", 500)), is_signal=False),
    "No signal, joining 800 veh/h": Case("SE", (("WE", 800),), is_signal=False),
}


def write(case: Case, folder: Path) -> Path:
    """A scenario needs a signal, so without one at the junction a single vehicle passes another, far away."""
    nodes = [f'<node id="C" x="0" y="0" type="{"traffic_light" if case.is_signal else "priority"}"/>']
    nodes += [f'<node id="{arm}" x="{x}" y="{y}"/>' for arm, (x, y) in ARMS.items()]
    nodes += [
        f'<node id="{i}" x="{100 * i}" y="900" type="{"traffic_light" if i == 1 else "priority"}"/>' for i in range(3)
    ]
    nodes += [f'<node id="M" x="{-7 - case.short_m}" y="0"/>'] * bool(case.short_m)
    roads = [(f"{arm}C", arm, "C") for arm in ARMS] + [(f"C{arm}", "C", arm) for arm in ARMS]
    roads[:1] = [("WC", "W", "M"), ("MC", "M", "C")] if case.short_m else roads[:1]
    edges = [
        f'<edge id="{id_}" from="{a}" to="{b}" numLanes="{case.lanes}" speed="{case.speed_mps}" '
        f'priority="{1 + bool({a, b} & set("WME"))}"/>'
        for id_, a, b in (*roads, ("a", "0", "1"), ("b", "1", "2"))
    ]
    flows = ['<trip id="t" depart="0" from="a" to="b"/>'] + [
        f'<flow id="{way}" type="car" from="{way[0]}C" to="C{way[1]}" end="{TO_S}" period="exp({vph / 3600})"/>'
        for way, vph in ((case.measured, 1500 * case.lanes), *case.others)
    ]
    for name, content in {
        "n.nod.xml": f"<nodes>{''.join(nodes)}</nodes>",
        "n.edg.xml": f"<edges>{''.join(edges)}</edges>",
        "r.rou.xml": f'<routes><vType id="car" {case.vehicle}/>{"".join(flows)}</routes>',
        "c.sumocfg": '<configuration><net-file value="n.net.xml"/><route-files value="r.rou.xml"/></configuration>',
    }.items():
        (folder / name).write_text(content)
    options = (
        "--tls.green.time",
        case.green_s,
        "--tls.left-green.time",
        0,
        "--no-turnarounds",
        "--junctions.limit-turn-speed",
        case.turn_limit,
    )
    run("netconvert", folder, "-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "n.net.xml", *options)
    return folder / "c.sumocfg"


def in_sumo(case: Case, path: Path) -> float:
    counts = []
    for seed in range(3):
        run("sumo", path.parent, "-c", path.name, "--end", TO_S, "--seed", seed, "--tripinfo-output", "t.xml")
        trips = [trip.attrib for trip in ElementTree.parse(path.with_name("t.xml")).getroot()]
        counts.append(sum(trip["id"].startswith(case.measured) and float(trip["arrival"]) >= FROM_S for trip in trips))
    return float(np.mean(counts)) * 3600 / (TO_S - FROM_S)


def in_ours(case: Case, path: Path) -> float:
    scenario = load_scenario(path)
    simulator, counts = Simulator(scenario, 1), []
    names = np.array([link.heading for link in simulator.graph.links])
    for traffic in (simulator.traffic((0, 0, number)) for number in range(3)):
        trips, watch = traffic.trips, new_watch(len(traffic.legs))
        simulator.advance(simulator.rings.batch([scenario.plan]), traffic, TO_S + 1, watch)
        last = np.flatnonzero(trips.move < 0)
        is_measured = (names[trips.link[trips.first_leg]] == f"{case.measured[0]}C") & (
            names[trips.link[last]] == f"C{case.measured[1]}"
        )
        left_s = watch.legs["left_s"][last[is_measured]]
        counts.append(((left_s >= FROM_S) & (left_s < TO_S)).sum())
    return float(np.mean(counts)) * 3600 / (TO_S - FROM_S)


def main() -> None:
    parser(__doc__, utdf=False).parse_args()
    rows = []
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = write(case, Path(folder))
            theirs, ours = in_sumo(case, path), in_ours(case, path)
        rows.append({"veh/h": name, "SUMO": f"{theirs:.0f}", "Ours": f"{ours:.0f}", "Ratio": f"{ours / theirs:.2f}"})
    table(rows)


if __name__ == "__main__":
    main()
