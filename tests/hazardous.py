"""Generated controllers in which a careless plan makes a hazard."""

import numpy as np

from blackbox import Scenario
from blackbox.record import parse

LEGS = {"EB": (2, 5, 6), "WB": (6, 1, 2), "NB": (8, 3, 4), "SB": (4, 7, 8)}  # through, left and opposing phases


def signal(id_, phasing, volumes=None, overlaps=()):
    """`phasing` gives each heading's left as "protected", "both" or "flashing".

    A through in `overlaps` also goes with its own left's arrow, so the left across from it has none.
    """
    approaches = {}
    for heading, (through, left, opposing) in LEGS.items():
        permitted = {"protected": [], "both": [through], "flashing": [through, opposing]}[phasing[heading]]
        arrow = [left]
        if any(LEGS[other][0] == opposing for other in overlaps):
            arrow, permitted = [], permitted or [through]
        left_vph, through_vph = (volumes or {}).get(heading, (60, 300))
        approaches[heading] = {
            "speed_mps": 15,
            "lanes": [
                {"turns": ["L"], "bay_m": 40, "detectors": [{"phases": [left] if arrow else [left, through]}]},
                {"turns": ["T"], "detectors": [{"phases": [through]}]},
            ],
            "movements": {
                "L": {"volume_vph": left_vph, "protected": arrow, "permitted": permitted},
                "T": {"volume_vph": through_vph, "protected": [through, *[left] * (heading in overlaps)]},
            },
        }
    return {"id": id_, "distance_m": 300, "approaches": approaches}


def eight_phases(phasing="both", lagging=True, splits=None, volumes=None, control="pretimed", **settings):
    """One signal on a 100 s cycle. `settings` go to every phase."""
    splits = {1: 15, 2: 45, 5: 15, 6: 45, 3: 12, 4: 28, 7: 12, 8: 28} | (splits or {})
    main = [[2, 1], [6, 5]] if lagging else [[1, 2], [5, 6]]
    if control != "pretimed":
        settings = {"min_green_s": 5, "extension_s": 3} | settings
    controller = {
        "id": 1,
        "cycle_s": 100,
        "control": control,
        "reference_phases": [2, 6],
        "sequence": [main, [[3, 4], [7, 8]]],
        "phases": {number: {"split_s": split, **settings} for number, split in splits.items()},
    }
    signals = [signal(1, dict.fromkeys(LEGS, phasing), volumes)]
    simulation = {"warm_up_s": 100, "duration_s": 500}
    return parse(
        Scenario, {"name": "eight", "signals": signals, "controllers": [controller], "simulation": simulation}, ""
    )


def retimed(scenario, splits, **changes):
    """The scenario's plan, with other splits at its first controller."""
    first = scenario.controllers[0]
    timing = first.timing.replace(splits_s=first.timing.splits_s | splits, **changes)
    return scenario.plan.replace(timings=scenario.plan.timings | {first.id: (timing,)})


def street(seed):
    """Two signals, with any order of phases, overlaps, unequal clearances, tenths, and walks that may not fit."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    signals, controllers = [], []
    for id_, cycle in enumerate((120, one_of(120, 120, 100)), 1):
        phasing = {heading: one_of("protected", "both", "both", "flashing") for heading in LEGS}
        volumes = {heading: (one_of(0, 10, 120), one_of(100, 500)) for heading in LEGS}
        overlaps = one_of([], [], [], ["EB"], ["WB", "NB"])
        signals.append(signal(id_, phasing, volumes, overlaps))
        control, sequence, phases = one_of("pretimed", "actuated", "actuated", "free"), [], {}
        main = one_of(52, 58.5, 60)
        for length, pairs in ((main, ((1, 2), (5, 6))), (cycle - main, ((3, 4), (7, 8)))):
            usual = one_of(13, 16.5, 20)
            sequence.append([one_of(pair, pair[::-1]) for pair in pairs])
            for left, through in pairs:
                left_s = one_of(usual, usual, usual + 1, 14.2)
                phases[left] = {"split_s": left_s, "optional": one_of(False, not overlaps)}
                phases[through] = {"split_s": length - left_s, "walk_s": 7, "dont_walk_s": one_of(0, 11, 24)}
        for phase in phases.values():
            phase.update(yellow_s=one_of(3, 4, 4.3), all_red_s=one_of(0, 1, 2.2))
            if control != "pretimed":
                phase.update(min_green_s=one_of(4, 6), recall=one_of("none", "none", "min", "max"))
        controllers.append(
            {
                "id": id_,
                "cycle_s": cycle,
                "control": control,
                "reference_phases": [2, 6],
                "sequence": sequence,
                "phases": phases,
            }
        )
    simulation = {"warm_up_s": 0, "duration_s": 480, "turn_margin": one_of(0, 1)}
    return parse(
        Scenario, {"name": "hazardous", "signals": signals, "controllers": controllers, "simulation": simulation}, ""
    )
