"""Plans that a user has put into a study with Optuna's `enqueue_trial`."""

import difflib
from typing import Any

from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from blackbox.arrays import Ints
from studies.job import Job
from studies.storage.backends import Distributions, state_of, system_attributes
from studies.trials import TrialRow


class Unusable(Exception):
    """The text says why a trial names no plan of the study."""


def waiting(storage: BaseStorage, study_id: int) -> list[FrozenTrial]:
    """They stay in the queue while they are scored, so a kill loses none."""
    trials = storage.get_all_trials(study_id, deepcopy=False, states=(TrialState.WAITING, TrialState.RUNNING))
    return [trial for trial in trials if trial.state == TrialState.WAITING or "evaluation" in trial.user_attrs]


def vector_asked_by(trial: FrozenTrial, job: Job) -> Ints:
    """A variable that the trial leaves out has the start's value."""
    if job.settings.max_changes or job.settings.penetration is not None:
        raise Unusable("a study with --max-changes or --penetration takes no plans from outside")
    space, asked = job.space, dict[str, Any](trial.system_attrs.get("fixed_params", {}))
    places, vector = {variable.name: place for place, variable in enumerate(space.variables)}, space.start.copy()
    for name, value in asked.items():
        if name not in places:
            close = difflib.get_close_matches(name, places, n=1)
            raise Unusable(f"the study has no variable {name}" + (f"; did you mean {close[0]}?" if close else ""))
        if value not in range(size := int(space.sizes[places[name]])):
            raise Unusable(f"{name} is {value!r}; give a whole number from 0 to {size - 1}")
        vector[places[name]] = value
    return vector


def complete(storage: BaseStorage, trial: FrozenTrial, row: TrialRow, distributions: Distributions) -> None:
    trial_id = trial._trial_id  # Optuna has no public name for it
    for name, value in row.params.items():
        storage.set_trial_param(trial_id, name, value, distributions[name])
    for key, note in row.notes.items():
        storage.set_trial_user_attr(trial_id, key, note)
    for key, value in system_attributes(row).items():
        storage.set_trial_system_attr(trial_id, key, value)
    storage.set_trial_state_values(trial_id, TrialState.RUNNING)
    storage.set_trial_state_values(trial_id, state_of(row), row.values)
