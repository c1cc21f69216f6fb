"""Generated SUMO scenarios: grids, webs and random streets, with joined signals, crossings and short edges."""

from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from blackbox.formats.sumo.binaries import run

DURATION_S = 1200
# Each vehicle is drawn from one of these mixes.
FLEETS = {
    "cars": '<vType id="car"/>',
    "mixed": '<vType id="car" probability="0.88"/><vType id="truck" vClass="truck" probability="0.08"/>'
    '<vType id="bus" vClass="bus" probability="0.04"/>',
    "calm": '<vType id="car" accel="1.6" decel="3.5" tau="1.3"/>',
    "brisk": '<vType id="car" accel="3" length="4.4" minGap="1.8" sigma="0.3" probability="0.8"/>'
    '<vType id="van" vClass="delivery" accel="1.4" probability="0.2"/>',
}
# Vehicles an hour that set out, for each kilometre of lane. The range runs from quiet to about full.
TRIPS_A_LANE_KM = (100, 240)


class Generated(NamedTuple):
    path: Path
    words: str


def generate(number: int, folder: Path) -> Generated:
    rng = np.random.default_rng([number, 7])
    shape, lanes = ("grid", "random", "web", "random")[number % 4], int(rng.integers(1, 3))
    control = str(rng.choice(["static", "actuated", "delay_based"], p=[0.45, 0.4, 0.15]))
    fleet = str(rng.choice(list(FLEETS)))
    extras = {
        "crossings": ("--sidewalks.guess", "--crossings.guess"),
        "turn lanes": ("--turn-lanes", 1, "--turn-lanes.length", int(rng.integers(25, 60))),
    }
    chosen = [name for name in extras if rng.random() < 0.4]
    options = [*_shape(shape, rng), *(word for name in chosen for word in extras[name])]
    options += ["--seed", number, "-L", lanes, "--default.speed", rng.choice([11.11, 13.89, 16.67]), "--no-turnarounds"]
    options += ["--tls.guess", "--tls.guess.threshold", 38 * lanes, "--tls.join", "--tls.join-dist", 35]
    run("netgenerate", folder, *options, "--tls.default-type", control, "-o", "net.xml")
    _write_trips(folder, rng, number, FLEETS[fleet])
    files = '<net-file value="net.xml"/><route-files value="trips.xml"/><additional-files value="types.xml"/>'
    (path := folder / f"generated-{number}.sumocfg").write_text(f"<configuration>{files}</configuration>")
    return Generated(path, ", ".join([shape, f"{lanes} lane{'s' * (lanes > 1)}", control, fleet, *chosen]))


def _shape(name: str, rng: np.random.Generator) -> list[object]:
    """Random streets may have junctions so close that their edges are a few metres long, and their signals joined."""
    block_m = int(rng.integers(110, 260))
    if name == "grid":
        sizes = ["--grid.x-number", rng.integers(2, 5), "--grid.y-number", rng.integers(2, 4)]
        return ["--grid", *sizes, "--grid.length", block_m, "--grid.attach-length", 200, "--perturb-x", 15]
    if name == "web":
        sizes = ["--spider.arm-number", rng.integers(4, 7), "--spider.circle-number", 2, "--spider.omit-center"]
        return ["--spider", *sizes, "--spider.space-radius", block_m, "--spider.attach-length", 200]
    distances = ["--rand.min-distance", 22, "--rand.max-distance", block_m, "--rand.min-angle", 55]
    return ["--rand", "--rand.iterations", rng.integers(25, 45), *distances, "--rand.neighbor-dist4", 10]


def _write_trips(folder: Path, rng: np.random.Generator, seed: int, types: str) -> None:
    edges = (edge for edge in ElementTree.parse(folder / "net.xml").iter("edge") if not edge.get("function"))
    lanes = [lane for edge in edges for lane in edge.iter("lane") if lane.get("allow") != "pedestrian"]
    trips_vph = rng.uniform(*TRIPS_A_LANE_KM) * sum(float(lane.attrib["length"]) for lane in lanes) / 1000
    (folder / "types.xml").write_text(
        f'<additional><vTypeDistribution id="mix">{types}</vTypeDistribution></additional>'
    )
    options = ["-n", "net.xml", "-a", "types.xml", "-o", "trips.xml", "-e", DURATION_S, "--insertion-rate", trips_vph]
    options += ["--seed", seed, "--fringe-factor", 10, "--min-distance", 200, "--random-depart", "--validate"]
    run("randomTrips.py", folder, *options, "--trip-attributes", 'type="mix" departLane="best" departSpeed="max"')
