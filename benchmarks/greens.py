"""Our mean greens against Synchro's own estimate, ActGreen, at every counted and coordinated signal of tempe.csv."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import on_each_core, parser, table

from blackbox import InputError
from blackbox.formats.utdf.nodes import Nodes
from blackbox.formats.utdf.reader import read_scenario
from blackbox.formats.utdf.tables import Utdf
from studies import evaluate

SAMPLES = 16


def stretches(graph: Nodes) -> list[tuple[str, ...]]:
    """Every signal once: in its longest corridor, or else alone."""
    seen: set[str] = set()
    found = []
    for chain in [corridor.signals for corridor in graph.corridors()] + [(node,) for node in graph.signals]:
        if not seen.issuperset(chain):
            found.append(chain)
            seen.update(chain)
    return found


def greens(path: Path, signals: Sequence[str]) -> dict[tuple[str, int], tuple[bool, float, float, float]]:
    """Whether each phase is coordinated, and its programmed green, ours and Synchro's."""
    logging.getLogger("offsetlab").setLevel(logging.ERROR)
    utdf = Utdf(path)
    try:
        scenario = read_scenario(utdf, signals, None)
    except InputError:  # some signal of it has no timing or no counts: take the others without it
        halves = signals[: len(signals) // 2], signals[len(signals) // 2 :]
        return greens(path, halves[0]) | greens(path, halves[1]) if len(signals) > 1 else {}
    wanted = {c.id: c for c in scenario.controllers if c.control == "actuated" and is_counted(utdf, c.id)}
    return {
        (phase.signal, phase.phase): (
            phase.phase in wanted[phase.signal].coordinated,
            phase.programmed_s,
            phase.green_s,
            theirs,
        )
        for phase in evaluate(scenario, samples=SAMPLES, threads=1).phases
        if phase.signal in wanted and (theirs := utdf.number("phases", phase.signal, "ActGreen", f"D{phase.phase}", 0))
    }


def is_counted(utdf: Utdf, node: str) -> bool:
    row = utdf.row("lanes", node, "Volume")
    return row is not None and any(utdf.number("lanes", node, "Volume", name, 0) for name in list(row.columns)[2:])


def main() -> None:
    path = parser(__doc__).parse_args().utdf / "tempe.csv"
    utdf, found = Utdf(path), {}
    for of_stretch in on_each_core(greens, [(path, signals) for signals in stretches(Nodes(utdf))]):
        found = of_stretch | found
    coordinated, programmed, ours, theirs = np.array(list(found.values())).T
    every = [n for n in utdf.nodes("timeplans") if utdf.number("timeplans", n, "Control Type", "DATA") == 3]
    every = [node for node in every if is_counted(utdf, node)]
    compared = {signal for signal, _ in found}
    print(f"{len(compared)} of {len(every)} signals; left out: {', '.join(n for n in every if n not in compared)}\n")
    table(
        {
            "Phases": f"{name} ({chosen.sum()})",
            "ActGreen (s)": f"{theirs[chosen].mean():.1f}",
            "Ours (s)": f"{ours[chosen].mean():.1f}",
            "Mean absolute difference (s)": f"{np.abs(ours - theirs)[chosen].mean():.2f}",
            "That of the programmed greens (s)": f"{np.abs(programmed - theirs)[chosen].mean():.2f}",
        }
        for name, chosen in {
            "Coordinated": coordinated == 1,
            "Others": coordinated == 0,
            "All": coordinated >= 0,
        }.items()
    )


if __name__ == "__main__":
    main()
