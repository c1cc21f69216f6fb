"""One controller on one sample of arrivals, wherever that runs."""

import hashlib
import tempfile
import threading
import traceback
from pathlib import Path
from typing import Any, NamedTuple

from blackbox.control.live.interface import Control
from blackbox.demand.samples import Sample
from blackbox.errors import OffsetlabError
from blackbox.formats.sumo.binaries import require
from blackbox.record import Record
from blackbox.scenario import Scenario
from evaluators.realtime.outcome import Outcome, outcome_of
from evaluators.realtime.world import Worlds
from strategies.controllers.names import ACTUATED, FIXED
from strategies.controllers.registry import control_of
from strategies.controllers.setup import Baseline, Models, Setup
from strategies.search import Options
from studies.realtime.design import Cell, Design
from studies.report.recording import Recorder, span_for_control


class Run(Record):
    """A cell as it is stored. The first sample has a `recording` for the replay. `files` has digests of SUMO's own."""

    outcome: Outcome
    recording: dict[str, str] | None = None
    files: dict[str, str] = {}  # noqa: RUF012


Ran = tuple[Run, dict[str, bytes]]  # with SUMO's own files by their endings, if they are wanted


class Failure(NamedTuple):
    error: str
    traceback: str


class Task(NamedTuple):
    """Tasks with the same `street` have the same baselines. `controller` is a user's own, if the cell runs one."""

    design: Design
    cell: Cell
    street: str
    baselines: dict[str, Baseline]
    controller: Any
    keeps_files: bool
    threads: int | None


class _Street:
    """The models and the judges of one street, which its cells share."""

    def __init__(self, task: Task) -> None:
        self.name, self._simulator = (task.street, task.threads), task.design.simulator
        self.models = Models(task.baselines[ACTUATED], task.baselines.get(FIXED), task.threads)
        self._judges: dict[bool, Worlds] = {}
        # A controller may leave the street to the actuated plan, whose run need not be made twice.
        self.actuated: tuple[tuple[Sample, bool], Ran] | None = None

    def judge(self, scenario: Scenario) -> Worlds:
        is_actuated = scenario is self.models.actuated.scenario
        if self._simulator != "sumo":
            return self.models.actuated if is_actuated else self.models.fixed[0]
        from evaluators.sumo.simulator import SumoSimulator

        require("libsumo")
        if is_actuated not in self._judges:
            self._judges[is_actuated] = SumoSimulator(scenario, 1)
        return self._judges[is_actuated]


_local = threading.local()


def run_cell(task: Task) -> Ran | Failure:
    design, (method, number) = task.design, task.cell
    if getattr(_local, "street", None) is None or _local.street.name != (task.street, task.threads):
        _local.street = _Street(task)
    street, options = _local.street, Options(seed=design.seed, update_every=method.update_every)
    setup = Setup(street.models, design.sensing(method.penetration), design.rules, options)
    try:
        supplied = task.controller() if isinstance(task.controller, type) else task.controller
        scenario, control = control_of(method.controller, setup, supplied)
        if control is not setup.plan:
            return _run(task, street, scenario, control)
        if street.actuated is None or street.actuated[0] != (design.sample(number), task.keeps_files):
            street.actuated = (design.sample(number), task.keeps_files), _run(task, street, scenario, control)
        return street.actuated[1]
    except Exception as error:  # whatever a controller does, the other cells are still wanted
        cause = error.__cause__ if isinstance(error, OffsetlabError) else error
        said = str(error) if isinstance(error, OffsetlabError) else f"{type(error).__name__}: {error}"
        return Failure(said, "".join(traceback.format_exception(cause)) if cause else "")


def _run(task: Task, street: _Street, scenario: Scenario, control: Control) -> Ran:
    model, sample = street.models.actuated, task.design.sample(task.cell.number)
    recorder = None if task.cell.number else Recorder(span_for_control(model.scenario))
    with tempfile.TemporaryDirectory(prefix="offsetlab-") as folder:
        kept = Path(folder, "run") if task.keeps_files else None
        outcome = outcome_of(street.judge(scenario), scenario, model.objective, control, sample, kept, recorder)
        files = {path.name.removeprefix("run"): path.read_bytes() for path in Path(folder).iterdir()}
    recording = recorder.packed(len(outcome.movement_vehicles)) if recorder else None
    return Run(outcome=outcome, recording=recording, files={end: digest(data) for end, data in files.items()}), files


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
