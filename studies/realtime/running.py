"""Running the cells that a storage lacks, and storing each as it ends."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from blackbox.control.live import Site
from blackbox.errors import InputError
from blackbox.formats.files import make_folder, without_version
from blackbox.formats.outputs import write_outputs
from blackbox.formats.plan_json import plan_document
from blackbox.formats.scenario_toml import parse_scenario, scenario_document
from blackbox.record import parse
from blackbox.scenario import Scenario
from blackbox.scenario.overrides import equipped
from strategies.controllers.names import CONTROLLERS
from strategies.controllers.setup import Baseline
from studies.fingerprints import control_fingerprint, solver_fingerprint
from studies.interrupts import ComparisonInterrupted, remembered
from studies.machines import Machines
from studies.realtime.baselines import baselines, fitted
from studies.realtime.cells import Failure, Run, Task, digest, run_cell
from studies.realtime.design import Cell, Design
from studies.realtime.entrants import entrants_of, file_stem
from studies.realtime.result import ControlResult
from studies.storage.backends import Backend
from studies.storage.catalogue import reading, require_usable_name, source_of, stored_scenario
from studies.stored_keys import CONTROL, CONTROL_RUN, FORMAT_VERSION, NAME, PROGRESS, digest_of, scenario_key

Progress = Callable[[Any], None] | None
SPARE_CELLS = 2


class Running:
    """A cell's key covers all that its result depends on, so any study of the storage may hold it already."""

    def __init__(
        self, backend: Backend, study: str, design: Design, scenario: Scenario, supplied: Mapping[str, Any]
    ) -> None:
        require_usable_name(study)
        stored = backend.attributes(study)
        if CONTROL not in stored and any(key != NAME and not key.startswith(scenario_key("")) for key in stored):
            raise InputError(f"{source_of(backend, study)}: is not a comparison of controllers; choose another name")
        if stored.get(CONTROL, {}).get("scenario", design.scenario) != design.scenario:
            raise InputError(f"{source_of(backend, study)}: exists with another scenario; choose another --study name")
        self._backend, self._study, self._design, self._supplied = backend, study, design, supplied
        self._stated, self._scenario = scenario, equipped(scenario)
        self._site = Site(self._scenario)
        self._code = {name: solver_fingerprint(controller) for name, controller in supplied.items()}
        self._runs, self._failures = dict[Cell, Run](), dict[Cell, Failure]()

    def result(self, machines: Machines, progress: Progress, out: str | Path | None, force: bool) -> ControlResult:
        backend, design = self._backend, self._design
        document = {"format_version": FORMAT_VERSION, **design.model_dump(mode="json")}
        backend.set_attributes(
            self._study, {NAME: self._study, scenario_key(design.scenario): scenario_document(self._stated)}
        )
        if backend.attributes(self._study).get(CONTROL) != document:
            backend.set_attributes(self._study, {PROGRESS: {"finished": False}, CONTROL: document})
        folder = make_folder(out) if out and design.simulator == "sumo" else None
        try:
            with remembered() as check, machines.connected() as connected:
                plans = self._baselines(connected, progress)
                for cell, found in self._run_missing(plans, connected, folder, force):
                    if progress:
                        done = f"{len(self._runs) + len(self._failures)} of {len(design.cells)}"
                        ending = "failed" if isinstance(found, Failure) else f"{found.outcome.delay_s:.1f} s of delay"
                        progress(f"{done}: {cell}: {ending}")
                    check()
        except KeyboardInterrupt:
            raise ComparisonInterrupted(self._study, backend.label) from None
        notes = [note for note in self._scenario.notes if note not in self._stated.notes] + self._site.notes
        result = ControlResult(design, plans, self._runs, self._failures, notes, self._study, backend.label)
        cost = min((row["cost"] for row in result.controllers), default=None)
        finished = {"runs": len(self._runs), "finished": not self._failures, "held_out_cost": cost}
        backend.set_attributes(self._study, {PROGRESS: finished})
        return result

    def _baselines(self, machines: Machines, progress: Progress) -> dict[str, Baseline]:
        wanted = set[str]().union(*(self._needs(cell) for cell in self._design.cells))
        if wanted or self._design.simulator != "sumo":
            self._scenario = fitted(self._backend, self._study, self._scenario)
        return baselines(self._backend, self._design, self._scenario, wanted, machines, progress)

    def _needs(self, cell: Cell) -> set[str]:
        return self._design.baselines_of(cell.method, bool(self._site.notes))

    def _run_missing(
        self, plans: dict[str, Baseline], machines: Machines, folder: Path | None, force: bool
    ) -> Iterator[tuple[Cell, Run | Failure]]:
        backend, design = self._backend, self._design
        documents = {name: plan_document(plan) for name, (_, plan) in plans.items()}
        common = design.scenario, control_fingerprint(design.simulator or "")
        street, keys, tasks = digest_of([*common, documents, self._scenario.notes]), dict[Cell, str](), []
        stored = {key: value for attributes in backend.studies().values() for key, value in attributes.items()}
        for cell in design.cells:
            name = cell.method.controller
            used = {kind: documents[kind] for kind in self._needs(cell)}
            keys[cell] = CONTROL_RUN + digest_of([*common, design.inputs_of(cell), used, self._code.get(name)])
            run = parse(Run, stored[keys[cell]], source_of(backend, self._study)) if keys[cell] in stored else None
            if run and (folder is None or self._has_files(folder, cell, run)):
                self._runs[cell] = run
            else:
                tasks.append(
                    Task(design, cell, street, plans, self._supplied.get(name), bool(folder), machines.threads)
                )
        for (_, cell, *_), found in _spread(tasks, machines.client):
            if isinstance(found, Failure):
                self._failures[cell] = found
                yield cell, found
                continue
            self._runs[cell], files = found
            for stem in self._stems(folder, cell) if folder else ():
                write_outputs({Path(f"{stem}{ending}"): data for ending, data in files.items()}, force=force)
            progress = {"runs": len(self._runs), "finished": False}
            backend.set_attributes(self._study, {keys[cell]: found[0].model_dump(mode="json"), PROGRESS: progress})
            yield cell, found[0]

    def _stems(self, folder: Path, cell: Cell) -> set[Path]:
        methods = (method for method in self._design.methods if method.as_run == cell.method)
        return {folder / file_stem(method, cell.number, len(self._design.penetration) > 1) for method in methods}

    def _has_files(self, folder: Path, cell: Cell, run: Run) -> bool:
        paths = {
            Path(f"{stem}{ending}"): known for stem in self._stems(folder, cell) for ending, known in run.files.items()
        }
        return bool(paths) and all(
            path.is_file() and digest(path.read_bytes()) == known for path, known in paths.items()
        )


def _spread(tasks: list[Task], client: Any) -> Iterator[tuple[Task, Any]]:
    """Each as it ends."""
    if client is None:
        yield from ((task, run_cell(task)) for task in tasks)
        return
    from evaluators.cluster.worker_pool import WorkerPool

    pool, waiting, under_way = WorkerPool(client), tasks[::-1], dict[Any, Task]()
    try:
        while waiting or under_way:
            if waiting and len(under_way) < pool.threads + SPARE_CELLS:
                task = waiting.pop()
                under_way[pool.submit([partial(run_cell, task)])[0]] = task
            elif (ended := pool.next_message()) in under_way and (found := pool.collect([ended])):
                yield under_way.pop(ended), found[ended]
    finally:
        pool.cancel(under_way)


def resume_control(
    backend: Backend,
    study: str,
    machines: Machines,
    progress: Progress,
    samples: int | None,
    controllers: Any,
    out: str | Path | None,
    force: bool,
) -> ControlResult:
    attributes, source = backend.attributes(study), source_of(backend, study)
    with reading(source):
        design = parse(Design, without_version(attributes[CONTROL], FORMAT_VERSION, source), source)
        scenario = parse_scenario(stored_scenario(backend, attributes, design.scenario, source), source)
    supplied = {name: given for name, given in entrants_of(controllers or {}).items() if given is not None}
    if missing := [name for name in design.controllers if name not in CONTROLLERS and name not in supplied]:
        raise InputError(
            f"{source}: needs your own controller {missing[0]}; a stored study imports nothing by itself, so give it "
            "again with --controllers, or from Python as controllers="
        )
    design = parse(Design, dict(design) | {"samples": design.samples if samples is None else samples}, "the options")
    return Running(backend, study, design, scenario, supplied).result(machines, progress, out, force)
