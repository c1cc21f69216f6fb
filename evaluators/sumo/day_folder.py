"""A day's plans as a folder that SUMO runs, with a WAUT that switches among them."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from blackbox.demand.samples import Stream, samples
from blackbox.formats.sumo.elements import add, write_xml
from blackbox.scenario import Plan, Scenario, Timing
from blackbox.scenario.day import DaySchedule
from evaluators.sumo.project import Project


def write_sumo_day(scenario: Scenario, day: DaySchedule, out: Path) -> list[str]:
    """Returns notes. SUMO's second 0 is the start of the warm-up."""
    origin_s, root = scenario.simulation.origin_s, Element("additional")
    plans = {name: _from(plan, origin_s) for name, plan in day.plans.items()}
    project = Project(scenario, plans[day.periods[0].plan], out)
    unfit, elements = project.nema_obstacles(list(plans.values())), dict[tuple[str | None, ...], Element]()
    for name, plan in plans.items():
        project.add_plan(name, plan, unfit=unfit)
        written = out / f"{name}.add.xml"
        for element in ElementTree.parse(written).getroot():
            if element.tag != "inductionLoop":  # only our own controller reads those
                elements[element.tag, element.get("id"), element.get("programID")] = element
        written.unlink()
    root.extend(sorted(elements.values(), key=lambda element: element.tag == "tlLogic"))
    waut = add(root, "WAUT", id="day", refTime=0, startProg=day.periods[0].plan)
    for period in day.periods[1:]:
        add(waut, "wautSwitch", time=period.from_s - origin_s, to=period.plan)
    for signal in dict.fromkeys(id_ for tag, id_, _ in elements if tag == "tlLogic"):
        add(root, "wautJunction", wautID="day", junctionID=signal)
    write_xml(out / "plan.add.xml", root)
    project.add_arrivals("arrivals", samples(0, Stream.SUMO, 1)[0])
    project.write_configuration("plan", "arrivals")
    if not unfit:
        return []
    return [
        f"The SUMO programs of signal {', '.join(unfit)} have fixed splits, as SUMO's NEMA controller cannot run them."
    ]


def _from(plan: Plan, origin_s: int) -> Plan:
    """With offsets that count from that time of day."""
    timings: dict[str, tuple[Timing, ...]] = {
        id_: (timing.replace(offset_s=round((timing.offset_s or 0) - origin_s, 1) % timing.cycle_s),)
        for id_, (timing, *_) in plan.timings.items()
    }
    return Plan(timings=timings)
