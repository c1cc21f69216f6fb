"""What the report says, and the page that it becomes."""

from typing import Any

from blackbox.network.routes import streets
from blackbox.scenario.controllers import Controller, Timing
from blackbox.scenario.sumo import SumoScenario
from evaluators.measures.readings import Measures
from studies.findings import Findings
from studies.report import figures, summary
from studies.report.doubts import doubts
from studies.report.pages import data_address, drawn, render
from studies.report.time_space import draw

# A movement counts as worse from this many more seconds of delay: the least that the tables can show.
WORSE_S = 0.1
# Time-space diagrams are drawn for the busiest streets, and ring diagrams up to this many controllers.
ROUTES, MOST_DIAGRAMS = 4, 60
EVENTS = {
    "first_green": "the first start of green",
    "last_green": "the last start of green",
    "yellow": "the start of yellow",
    "end": "the end of red clearance",
    "dont_walk": "the start of flashing don't walk",
}


def report(result: Findings, command: str = "") -> str:
    scenario, (before, after) = result.scenario, summary.measured(result)
    plans = {"Before": result.start_plan, "After": result.plan}
    is_small = len(scenario.controllers) <= MOST_DIAGRAMS
    searched = result.convergence and result.settings.penetration is None
    return render(
        "page.html",
        result=result,
        scenario=scenario,
        command=command,
        from_sumo=isinstance(scenario, SumoScenario),
        stopping=summary.stopping(result),
        refining=summary.refining(result),
        settings=[
            {"Setting": name, "Value": summary.number(value)} for name, value in result.settings if value is not None
        ],
        sumo_verdict=summary.sumo_verdict(result.sumo),
        sumo=summary.sumo(result.sumo),
        sumo_controllers=summary.sumo_controllers(result.sumo),
        crossings=summary.crossings(result),
        crossings_verdict=summary.crossings_verdict(result),
        warnings=doubts(scenario, before, after),
        totals=summary.before_and_after(result, before, after),
        worse=_worse(before, after),
        movements=summary.movements(scenario, before, after),
        routes=[
            {
                "name": route.name,
                "diagram": _image(draw(scenario, route, plans, [0, 1], 3, result.settings.seed), "png"),
            }
            for route in streets(scenario)[:ROUTES]
        ],
        controllers=[
            {
                **_sheet(result, controller),
                "greens": summary.phases(before, after, controller=controller.id),
                "diagram": _image(figures.ring_barrier(scenario, plans, controller.id)) if is_small else None,
            }
            for controller in scenario.controllers
        ],
        convergence=_image(figures.convergence(result)) if searched else None,
        cycle_scan=_image(figures.cycle_scan(result)) if "cycle_scan" in result.details else None,
    )


def _image(figure: Any, kind: str = "svg") -> str:
    return data_address(drawn(figure, kind), kind)


def _worse(before: Measures, after: Measures) -> summary.Rows:
    """Those that lose the most vehicle time come first."""
    pairs = [(old, new) for old, new in zip(before.movements, after.movements) if new.delay_s - old.delay_s >= WORSE_S]
    return [
        {
            "Signal": summary.short(old.signal),
            "Movement": old.movement,
            "veh/h": f"{old.count_vph:,.0f}",
            "Delay before (s)": f"{old.delay_s:.1f} ({old.level_of_service})",
            "Delay after (s)": f"{new.delay_s:.1f} ({new.level_of_service})",
            "Change (s)": f"{new.delay_s - old.delay_s:+.1f}",
        }
        for old, new in sorted(pairs, key=lambda pair: (pair[0].delay_s - pair[1].delay_s) * pair[0].count_vph)
    ]


def _sheet(result: Findings, controller: Controller) -> dict[str, Any]:
    old, timings = result.start_plan.timings[controller.id][0], result.plan.timings[controller.id]
    numbers, every = sorted(controller.phases), result.plan.update_every or 1

    def row(name: str, timing: Timing) -> dict[str, str]:
        offset = "follows on" if timing.offset_s is None else f"{timing.offset_s:g}"
        splits = {f"Phase {n}": f"{timing.splits_s[n]:g}" for n in numbers}
        return {"Seconds": name, "Cycle": f"{timing.cycle_s:g}", "Offset": offset, **splits}

    rows = [row("Before", old)]
    for index, timing in enumerate(timings):
        if not index or timing != timings[index - 1]:
            rows.append(
                row("After" if len(set(map(repr, timings))) == 1 else f"From cycle {index * every + 1}", timing)
            )
    for name, field in (("Yellow", "yellow_s"), ("All-red", "all_red_s"), ("Minimum split", "min_split_s")):
        fixed = {f"Phase {n}": f"{getattr(controller.phases[n], field):g}" for n in numbers}
        rows.append({"Seconds": name, "Cycle": "", "Offset": "", **fixed})
    phases = " and ".join(map(str, controller.references))
    clock = f", from SUMO's second {result.scenario.origin_s}" if isinstance(result.scenario, SumoScenario) else ""
    return {
        "id": controller.id,
        "name": " / ".join(signal.name for signal in result.scenario.signals_of(controller) if signal.name),
        "reference": f"The offset refers to {EVENTS[controller.reference]} of phase {phases}{clock}.",
        "changed": _changes(old, timings),
        "rows": rows,
    }


def _changes(old: Timing, timings: tuple[Timing, ...]) -> str:
    new = timings[0]
    if any(timing != new for timing in timings):
        return "The timing changes during the period. The diagram shows its first cycle."
    changes = [f"cycle {new.cycle_s - old.cycle_s:+g} s"] * (new.cycle_s != old.cycle_s)
    changes += [f"offset from {old.offset_s:g} to {new.offset_s:g} s"] * (new.offset_s != old.offset_s)
    changes += [
        f"phase {n} {round(s - old.splits_s[n], 1):+g} s" for n, s in new.splits_s.items() if s != old.splits_s[n]
    ]
    for rings, old_rings in zip(new.sequence, old.sequence):
        changes += [f"phase {ring[0]} now leads" for ring, was in zip(rings, old_rings) if ring != was]
    return f"Changed: {', '.join(changes)}." if changes else "Nothing changed."
