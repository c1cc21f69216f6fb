"""The public function that plans a day, and going on with a stored study of one."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from blackbox.clock import QUARTER_S
from blackbox.errors import InputError
from blackbox.formats.counts.counts import Counts, Paths, load_counts
from blackbox.formats.counts.volumes import WHOLE_DAY, Between
from blackbox.formats.files import without_version
from blackbox.formats.load import counted_scenario
from blackbox.formats.scenario_toml import parse_scenario
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.scenario.day import DaySchedule
from evaluators.recipe import Recipe
from studies.day.design import Design, require_day
from studies.day.judging import judged
from studies.day.planner import Planner
from studies.day.result import DayResult
from studies.day.retiming import Retimer
from studies.day.steps import Steps
from studies.interrupts import ComparisonInterrupted, remembered
from studies.job import ScenarioLike, as_plan, as_scenario
from studies.keywords import OF_DAY, Hardware, stated, takes
from studies.limits.checks import timing_is_within
from studies.limits.stated import as_stored, listed, within
from studies.machines import Machines
from studies.storage.backends import Backend
from studies.storage.catalogue import new_name, reading, source_of, stored_scenario
from studies.storage.opening import open_backend
from studies.stored_keys import DAY, DEFAULT_STORAGE, FORMAT_VERSION

Progress = Callable[[Any], None] | None


@takes(*OF_DAY, Hardware)
def plan_day(
    scenario: ScenarioLike,
    *,
    counts: Counts | Paths | None = None,
    between: Between = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    progress: Progress = None,
    source: Sequence[str] = (),
    **keywords: Any,
) -> DayResult:
    """Make a few plans for a day of counts, and the schedule by which they run. Stored steps are not repeated.

    Args:
        scenario: a `Scenario`, a built-in name or a TOML file.
        counts: files of turning counts, or what `load_counts` has read. A scenario that has its day needs none.
        between: a part of the day, such as ("06:00", "20:00") (default: all that is counted).
        storage: a journal file, a database URL or "memory".
        study: its name there.
        progress: is called with a line of text, or with the `Search` for a plan.
        source: the words that name the scenario in the command that repeats the study.
    """
    machines, given, loaded = Machines(**stated(keywords, Hardware)), stated(keywords, *OF_DAY), as_scenario(scenario)
    given |= as_stored(given) | {name: listed(given[name]) for name in ("vary", "switch_at") if name in given}
    design = parse(Design, given | {"source": source}, "the options")
    if counts is not None:
        counts = counts if isinstance(counts, Counts) else load_counts(counts)
        loaded = counted_scenario(loaded, counts, between or WHOLE_DAY, in_turn=True)
    elif between:
        raise InputError("between chooses a period of counts; give counts, or leave it out")
    require_day(loaded)
    loaded = within(loaded, design)
    if all(controller.locked for controller in loaded.controllers):
        raise InputError(f"{loaded.name}: every controller is locked, so no plan can differ; give --unlock all")
    design.search_settings(loaded), design.switching_quarters(loaded)  # they refuse what cannot be used
    with open_backend(storage) as backend:
        name = new_name(loaded.name, "day") if study is None else study
        return _run(backend, name, design, loaded, machines, progress)


def resume_day(backend: Backend, study: str, machines: Machines, progress: Progress, budget: int | None) -> DayResult:
    attributes, source = backend.attributes(study), source_of(backend, study)
    with reading(source):
        stored = without_version(attributes[DAY], FORMAT_VERSION, source)
        design = parse(Design, stored["design"] | ({"budget": budget} if budget else {}), source)
        scenario = parse_scenario(stored_scenario(backend, attributes, stored["scenario"], source), source)
    return _run(backend, study, design, scenario, machines, progress)


def _run(
    backend: Backend, study: str, design: Design, scenario: Scenario, machines: Machines, progress: Progress
) -> DayResult:
    settings, start, from_s = (
        design.search_settings(scenario),
        as_plan(scenario, None),
        scenario.simulation.clock_s or 0,
    )
    all_day = DaySchedule.of(start, from_s, from_s + scenario.n_parts * QUARTER_S)
    steps = Steps(backend, study, design, scenario)
    try:
        with remembered() as check_interrupt, machines.connected() as connected:

            def report(news: Any) -> None:
                check_interrupt()
                if progress:
                    progress(news)

            retimer = Retimer(scenario, settings, start, connected, steps, report)
            job = retimer.job(range(scenario.n_parts))
            start_is_allowed = timing_is_within(scenario, design, start) and not settings.constraints
            with connected.evaluator(Recipe(scenario)) as evaluator:
                planned = Planner(scenario, design, retimer, evaluator, steps, report).planned(start, start_is_allowed)
                report("Simulating whole days.")
                evidence, costs = judged(scenario, all_day, planned, evaluator, design.seed)
    except KeyboardInterrupt:
        raise ComparisonInterrupted(study, backend.label) from None
    steps.finish(costs.best_cost, costs.held_out_best_cost)
    stored = {"evaluations": steps.evaluations, "study": study, "storage": backend.label, **costs._asdict()}
    return DayResult(scenario, design, start, planned.schedule, evidence, notes=tuple(job.all_notes), **stored)
