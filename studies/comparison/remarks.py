"""What a reader must know beside a comparison's winners: its arrivals, its budget, and how it has grown."""

from collections.abc import Iterable, Sequence
from typing import Any

from studies.comparison.conclusion import Entry
from studies.comparison.design import Design
from studies.comparison.tables import PLANS_A_VARIABLE, Row, gain_of, problem_of
from studies.result import Result


def entries_of(runs: Iterable[tuple[Result, dict[str, Any]]]) -> list[Entry]:
    """Each run comes with its place on the axes that are compared."""
    return [Entry(problem_of(run), run.settings.seed, levels, gain_of(run)) for run, levels in runs]


def remarks(design: Design, runs: Sequence[Result], table: Sequence[Row], off_course: Sequence[str]) -> list[str]:
    if not runs:
        return []
    lines = [_arrivals(runs, table), _wrapped(runs), _goals(runs), _starved(table), _growth(design, runs)]
    if off_course and not runs[0].settings.time_limit:
        lines.append(
            f"{len(off_course)} of the cells were cut off and continued, or were worked on from outside this "
            "comparison. A repeat gives similar results for those, but not the same ones."
        )
    return [line for line in lines if line]


def _arrivals(runs: Sequence[Result], table: Sequence[Row]) -> str:
    if runs[0].settings.penetration is not None:
        return ""
    if not runs[0].settings.known_arrivals:
        said = "The arrivals were not known, and every gain is on arrivals that no search saw."
        if any(run.settings.update_every for run in runs):
            said += " So an update interval is a timetable, which cannot see the traffic."
        return said
    said = "The arrivals were known in advance, and every gain is on those same arrivals."
    if gains := [row["other_gain_percent"] for row in table if "other_gain_percent" in row]:
        said += f" On other arrivals, the rows' plans gain {min(gains):.1f}% to {max(gains):.1f}%."
    return said


def _wrapped(runs: Sequence[Result]) -> str:
    settings = {run.settings.label: run.settings for run in runs}
    if len(settings) < 2 or not (
        names := [name for name, of in settings.items() if of.entry.plain_budget and not of.plain]
    ):
        return ""
    return (
        f"These libraries ran within offsetlab's own search of a few variables at a time: {', '.join(names)}. "
        "The control for that is random-regions, and a name that ends in -plain is the library alone."
    )


def _goals(runs: Sequence[Result]) -> str:
    said = []
    if runs[0].settings.objectives[1:]:
        said.append("A gain is that of the sum of the objectives. The hypervolumes compare the whole fronts.")
    if broken := sum(not all(check.met for check in run.constraints) for run in runs):
        said.append(f"In {broken} of {len(runs)} runs the plan breaks a constraint, and its gain counts all the same.")
    return " ".join(said)


def _starved(table: Sequence[Row]) -> str:
    if not (starved := sum(bool(row.get("starved")) for row in table)):
        return ""
    return (
        f"{starved} of {len(table)} rows are marked as starved: they had under {PLANS_A_VARIABLE} plans for each "
        "variable, so a larger budget may change the order."
    )


def _growth(design: Design, runs: Sequence[Result]) -> str:
    if len(design.stages) == 1:
        return ""
    limits = " to ".join(f"{stage.limit:,g}" for stage in design.stages)
    unit = runs[0].settings.budget_in if design.limit_name == "budget" else "s"
    said = f"The comparison was grown from {limits} {unit} a cell."
    causes = list(dict.fromkeys(run.settings.label for run in runs if run.settings.entry.paces_itself))
    causes += ["any solver at an update interval"] if any(run.settings.update_every for run in runs) else []
    if not causes:
        return f"{said} A grown run draws other random numbers than a fresh one."
    return f"{said} These pace themselves by their limit, so a grown run is not a fresh one: {', '.join(causes)}."
