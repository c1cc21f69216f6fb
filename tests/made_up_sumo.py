"""A made-up SUMO scenario: a main street through signals A and B, 300 m apart, each with a side street."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np

from blackbox.formats.sumo.binaries import run
from blackbox.formats.sumo.links import is_waiting_place

PLACES = {
    "W": (-250, 0),
    "A": (0, 0),
    "B": (300, 0),
    "E": (550, 0),
    "n": (0, 200),
    "s": (0, -200),
    "N": (300, 200),
    "S": (300, -200),
}
ROADS = ("WA", "AB", "BE", "nA", "As", "NB", "BS")
FLOWS = {("WA", "BE"): 500, ("EB", "AW"): 400, ("nA", "As"): 100, ("SB", "BN"): 100, ("WA", "An"): 50, ("NB", "AW"): 50}
DURATION_S = 600
EXTENDING = 'minDur="5" maxDur="50"'


@cache
def network(*options, lanes=1, more=""):
    """`more` has further elements of the edge file."""
    with TemporaryDirectory() as folder:
        nodes = (
            f'<node id="{n}" x="{x}" y="{y}" type="{"traffic_light" if n in "AB" else "priority"}"/>'
            for n, (x, y) in PLACES.items()
        )
        edges = (
            f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13.89" numLanes="{lanes if {a, b} <= set("WABE") else 1}"/>'
            for road in ROADS
            for a, b in (road, road[::-1])
        )
        Path(folder, "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
        Path(folder, "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
        Path(folder, "more.xml").write_text(f"<edges>{more}</edges>")
        run(
            "netconvert",
            Path(folder),
            "-n",
            "n.xml",
            "-e",
            "e.xml,more.xml",
            "-o",
            "net.xml",
            "--no-turnarounds",
            *options,
        )
        return Path(folder, "net.xml").read_text()


def flows(volumes=FLOWS, begin=0, end=DURATION_S):
    return "\n".join(
        f'<flow id="{a}-{b}" from="{a}" to="{b}" begin="{begin}" end="{end}" period="exp({vph / 3600:.4f})"/>'
        for (a, b), vph in volumes.items()
    )


def trips(volumes, end, more=()):
    """Random, but the same in each of SUMO's runs, unlike a flow. `more` has times and elements."""
    rng, timed = np.random.default_rng(0), list(more)
    for (a, b), vph in volumes.items():
        for time_s in rng.uniform(0, end, vph * end // 3600):
            timed.append((time_s, f'<trip id="{len(timed)}" depart="{time_s:.1f}" from="{a}" to="{b}"/>'))
    return "\n".join(trip for _, trip in sorted(timed))


def program(signal, *phases, kind="static", offset=0, name="own", more=""):
    """Each phase is a duration, a letter for the main street and one for the side street, and other attributes."""
    net = ElementTree.fromstring(network())
    links = sorted(
        (int(c.get("linkIndex")), c.get("from"), c.get("dir")) for c in net.iter("connection") if c.get("tl") == signal
    )

    def state(main, side):
        letters = ((main if edge[0] in "WABE" else side, turn) for _, edge, turn in links)
        return "".join("g" if (letter, turn) == ("G", "l") else letter for letter, turn in letters)

    rows = "".join(
        f'<phase duration="{s}" state="{state(*letters)}" {" ".join(rest)}/>' for s, letters, *rest in phases
    )
    return f'<tlLogic id="{signal}" type="{kind}" programID="{name}" offset="{offset}">{rows}{more}</tlLogic>'


def two_stages(kind="actuated", main=EXTENDING, side=EXTENDING, side_letter="G", more=""):
    """A program for signal A."""
    return program("A", (20, "Gr", main), (3, "yr"), (20, "r" + side_letter, side), (3, "ry"), kind=kind, more=more)


def write(net=None, demand=None, additional="", options="", folder="own"):
    """Returns the configuration's path."""
    Path(folder).mkdir(exist_ok=True)
    kinds = {"net-file": "net", "route-files": "rou", "additional-files": "add"}
    files = "\n".join(f'<{option} value="street.{kind}.xml"/>' for option, kind in kinds.items())
    for name, text in {
        "street.net.xml": net or network(),
        "street.rou.xml": f"<routes>\n{flows() if demand is None else demand}\n</routes>",
        "street.add.xml": f"<additional>\n{additional}\n</additional>",
        "street.sumocfg": f"<configuration>\n<input>\n{files}\n</input>\n{options}\n</configuration>",
    }.items():
        Path(folder, name).write_text(text, "utf-8")
    return Path(folder, "street.sumocfg")


def generated_sumo(seed):
    """The configuration of a street with random lanes, right of way, programs, vehicles and demand."""
    rng = np.random.default_rng(seed)
    widening = '<edge id="WA"><split pos="0" lanes="0"/><split pos="-40" id="M" lanes="0 1"/></edge>'
    net = [
        lambda: network(lanes=2),
        lambda: network("--tls.default-type", "actuated", lanes=2),
        lambda: network("--tls.unset", "B", lanes=3),
        lambda: network(lanes=2, more='<edge id="AB"><lane index="0" allow="bus"/></edge>'),
        lambda: network("--lefthand", "--tls.default-type", "actuated", lanes=2, more=widening),
        lambda: network("--no-internal-links", more='<edge id="AB"><split pos="-12" id="M"/></edge>'),
        lambda: network("--tls.join", "--tls.join-dist", "400", lanes=2),
        lambda: network("--tls.default-type", "NEMA", lanes=2),
    ][seed % 8]()
    turning = {("WA", "BN"): 80, ("WA", "BS"): 80, ("EB", "As"): 80, ("nA", "BE"): 80, ("sA", "BN"): 60}
    volumes = {way: vph * rng.uniform(0.7, 2.2) for way, vph in (FLOWS | turning).items()}
    buses = '<vType id="bus" vClass="bus"/><flow id="buses" type="bus" from="WA" to="BE" end="300" period="50"/>'
    return write(net, buses + flows(volumes, end=300))


def mixed_sumo(seed):
    """The configuration of a street with several kinds of drivers, stops, and one of SUMO's rarer programs."""
    jams = '<param key="jam-threshold" value="4"/><param key="max-gap:nA_0" value="5"/>'
    signal = [two_stages("delay_based"), two_stages(side=""), two_stages(more=jams), two_stages(side_letter="g")][
        seed % 4
    ]
    types = '<vType id="DEFAULT_VEHTYPE" probability="3"/><vType id="calm" accel="1" decel="2.5" tau="1.7"/>'
    types += '<vType id="bus" vClass="bus"/>'
    stops = '<stop lane="WA_0" endPos="150" duration="15"/><stop lane="BE_0" endPos="100" until="120"/>'
    buses = f'<flow id="buses" type="bus" from="WA" to="BE" end="300" period="70">{stops}</flow>'
    calm = flows({("WA", "BS"): 150, ("sA", "An"): 150}, end=300).replace("<flow", '<flow type="calm"')
    if seed // 4 % 2:  # with a lane in which to pass a bus
        return write(network("--tls.default-type", "delay_based", lanes=2), types + buses + calm + flows(end=300))
    return write(demand=types + buses + calm + flows(end=300), additional=signal)


def contents(folder="own"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def states_in_sumo(configuration, *options, seconds=300, signal="A"):
    """What SUMO shows at a signal in each second."""
    event = f'<timedEvent type="SaveTLSStates" source="{signal}" dest="states.xml"/>'
    Path("log.add.xml").write_text(f"<additional>{event}</additional>")
    run("sumo", Path(), "-c", configuration, "+a", ",".join([*map(str, options), "log.add.xml"]), "--end", seconds)
    return {float(one.get("time")): one.get("state") for one in ElementTree.parse("states.xml").getroot()}


def letter_index(scenario, move):
    """The place of a movement's letter in its signal's states."""
    edge = move.to.moves[0].to if is_waiting_place(move.to) else move.to
    return scenario.connections_between[move.link.index, edge.index][0].index
