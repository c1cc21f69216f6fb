"""The public function that compares real-time controllers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from blackbox.errors import InputError
from blackbox.features import Feature
from blackbox.formats.scenario_toml import scenario_document
from blackbox.formats.sumo.binaries import require
from blackbox.record import parse
from blackbox.scenario import with_control
from strategies.controllers.names import FIXED, USUAL, entry_of
from studies.job import PlanLike, ScenarioLike, as_plan, as_scenario, at_demand
from studies.keywords import OF_CONTROL, Hardware, stated, takes
from studies.machines import Machines
from studies.realtime.design import MOST_CELLS, Design
from studies.realtime.entrants import entrants_of
from studies.realtime.result import ControlResult
from studies.realtime.running import Running
from studies.repeat import source_words
from studies.storage.catalogue import new_name
from studies.storage.opening import open_backend
from studies.stored_keys import DEFAULT_STORAGE, digest_of


@takes(*OF_CONTROL, Hardware)
def control(
    scenario: ScenarioLike,
    *,
    controllers: Any = None,
    penetration: float | Sequence[float] | None = None,
    update_every: int | Sequence[int] | None = None,
    plan: PlanLike | None = None,
    demand: float | None = None,
    storage: str | Path = DEFAULT_STORAGE,
    study: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: Callable[[Any], None] | None = None,
    source: Sequence[str] | None = None,
    **keywords: Any,
) -> ControlResult:
    """Run controllers that decide in real time, all on the same arrivals. Runs that the storage holds are not repeated.

    Args:
        scenario: a `Scenario`, a built-in name, a TOML file or a .sumocfg.
        controllers: a list, or a mapping from names. Each is a built-in name, package.module:name, or an object or a
            class with a method `decide`.
        penetration: the shares of the vehicles that are connected (default: 1).
        update_every: cycles between the updates of the splits of `dp`, and of the offsets of `two-level`.
        plan: a `Plan` or its file for `fixed`, `dp` and `two-level`, in place of a search.
        demand: multiply all traffic by this.
        storage: a journal file, a database URL or "memory".
        study: its name there.
        out: a folder for SUMO's own files of each run's trips and signal states.
        force: replace older files there, and keep no numbered copies.
        progress: is called with a line of text, or with the `Search` for a baseline.
        source: the words that name the scenario in the command that repeats the study.
    """
    machines, given = Machines(**stated(keywords, Hardware)), stated(keywords, *OF_CONTROL)
    entrants, loaded = (
        entrants_of(USUAL if controllers is None else controllers),
        at_demand(as_scenario(scenario), demand),
    )
    given.setdefault("simulator", "sumo" if Feature.SUMO_FILES in loaded.offers else "offsetlab")
    given |= {
        "scenario": digest_of(scenario_document(loaded)),
        "scenario_name": loaded.name,
        "controllers": [*entrants],
    }
    for name, levels in (("penetration", penetration), ("update_every", update_every)):
        if levels is not None:
            given[name] = [*dict.fromkeys(levels if isinstance(levels, list | tuple) else [levels])]
    if plan is not None:
        given["plan"] = as_plan(with_control(loaded, "pretimed"), plan).replace(commanded=False)
    if source is None and plan is None and demand is None:
        source = source_words([scenario], "file", False)
    design = parse(Design, given | {"source": source or ()}, "the options")
    _refuse_unused(design)
    if design.simulator == "sumo":
        require("libsumo")
    name = new_name(loaded.name, "control") if study is None else study
    supplied = {label: controller for label, controller in entrants.items() if controller is not None}
    with open_backend(storage) as backend:
        return Running(backend, name, design, loaded, supplied).result(machines, progress, out, force)


def _refuse_unused(design: Design) -> None:
    entries = [entry_of(name) for name in design.controllers]
    if design.update_every and not any(entry.takes_interval for entry in entries):
        raise InputError("--update-every is for dp and two-level; add one to --controllers, or leave it out")
    if design.plan and not any(entry.base == FIXED for entry in entries):
        raise InputError("--plan is for fixed, dp and two-level; add one to --controllers, or leave it out")
    if design.plan and any(len(timings) > 1 for timings in design.plan.timings.values()):
        raise InputError("--plan must have one timing for each controller; give a plan that never changes")
    if (count := len(design.methods) * design.samples) > MOST_CELLS:
        raise InputError(f"this would be {count:,} runs; ask for at most {MOST_CELLS:,}")
