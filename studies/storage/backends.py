"""What every storage offers. The plainest one is in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.storages import BaseStorage, InMemoryStorage
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState, create_trial

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import make_folder
from blackbox.interrupts import deferred
from studies.secrets import masked, without_password_of
from studies.trials import TrialRow

Attributes = dict[str, Any]
Distributions = Mapping[str, BaseDistribution]


class StorageError(OffsetlabError):
    """Nothing more can be stored, so no further work should begin."""


class TrialFeed:
    """A study's evaluations, each given once, as they appear."""

    def __init__(self, storage: BaseStorage, study_id: int) -> None:
        self._storage, self._study_id = storage, study_id
        self._seen: set[int] = set()

    def new_rows(self) -> list[TrialRow]:
        trials = self._storage.get_all_trials(self._study_id, deepcopy=False)
        finished = [trial for trial in trials if trial.number not in self._seen and trial.state.is_finished()]
        self._seen.update(trial.number for trial in finished)
        return [_row(trial) for trial in finished if "evaluation" in trial.user_attrs]

    def skip(self) -> int:
        """Pass over the new ones, and count them."""
        return len(self.new_rows())


def _row(trial: FrozenTrial) -> TrialRow:
    if trial.state == TrialState.COMPLETE and not trial.values:
        raise ValueError(f"trial {trial.number} has no cost")
    return TrialRow(sum(trial.values) if trial.values else None, trial.user_attrs, trial.params)


def system_attributes(row: TrialRow) -> Attributes:
    """Optuna looks there for the constraints, when it picks a study's best trials."""
    return create_trial(value=0, constraints=row.constraints).system_attrs if row.constraints else {}


def state_of(row: TrialRow) -> TrialState:
    """An estimate is no cost, so Optuna must not rank it."""
    if row.cost is not None:
        return TrialState.COMPLETE
    return TrialState.PRUNED if "estimate" in row.notes else TrialState.FAIL


class Backend:
    """`storage` holds the studies' attributes and any trials that others have put in. Ours come through `feed`."""

    storage: BaseStorage
    faults: tuple[type[Exception], ...] = OSError, optuna.exceptions.StorageInternalError

    def __init__(self, location: str) -> None:
        self._location, self.label = location, masked(location)
        self.storage = InMemoryStorage()

    def studies(self) -> dict[str, Attributes]:
        with self.explained():
            return {study.study_name: study.user_attrs for study in self.storage.get_all_studies()}

    def attributes(self, study: str) -> Attributes:
        """Empty if there is no such study."""
        with self.explained():
            try:
                return dict(self.storage.get_study_user_attrs(self.storage.get_study_id_from_name(study)))
            except KeyError:
                return {}

    def study_id(self, study: str, n_objectives: int = 1) -> int:
        """While writing. The study is created if need be."""
        try:
            return self.storage.get_study_id_from_name(study)
        except KeyError:
            return self.storage.create_new_study([StudyDirection.MINIMIZE] * n_objectives, study)

    def set_attributes(self, study: str, attributes: Attributes) -> None:
        """Only what has changed, so that finished work can be shown from a file that is read-only."""
        stored = self.attributes(study)
        if changes := {key: value for key, value in attributes.items() if stored.get(key) != value}:
            with self.writing(study):
                study_id = self.study_id(study)
                for key, value in changes.items():
                    self.storage.set_study_user_attr(study_id, key, value)

    def count_evaluations(self, study: str) -> int:
        return self.feed(self.storage.get_study_id_from_name(study)).skip()

    def has_finished_trials(self, study: str) -> bool:
        try:
            trials = self.storage.get_all_trials(self.storage.get_study_id_from_name(study), deepcopy=False)
        except KeyError:
            return False
        return any(trial.state.is_finished() for trial in trials)

    def feed(self, study_id: int) -> TrialFeed:
        return TrialFeed(self.storage, study_id)

    def add_trials(self, study_id: int, rows: Sequence[TrialRow], distributions: Distributions) -> None:
        for row in rows:
            used = {name: distributions[name] for name in row.params}
            stated: dict[str, Any] = {"values": row.values, "params": row.params, "user_attrs": row.notes}
            trial = create_trial(state=state_of(row), distributions=used, system_attrs=system_attributes(row), **stated)
            self.storage.create_new_trial(study_id, trial)

    @contextmanager
    def writing(self, study: str) -> Iterator[None]:
        """No other process of ours writes to the study meanwhile, and Ctrl-C waits for the end."""
        with self.explained(), self._exclusive(study), deferred():
            yield

    def close(self) -> None:
        """Let go of any connection."""

    @contextmanager
    def _exclusive(self, study: str) -> Iterator[None]:
        yield

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except self.faults as error:
            cause = error.__cause__ if isinstance(error, optuna.exceptions.StorageInternalError) else error
            raise self._failure(getattr(cause, "orig", None) or cause or error) from None

    def _failure(self, cause: BaseException) -> OffsetlabError:
        said = getattr(cause, "strerror", None) or str(cause).strip().split("\n")[0]
        return StorageError(
            f"{self.label}: the storage failed ({without_password_of(self._location, said)}); check the free space, "
            "the rights or the server, and run again or resume"
        )


def require_file(path: Path, create: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file as the storage")
    if create:
        make_folder(path.parent)
    elif not path.exists():
        raise InputError(f"{path}: there is no such storage; check the path, or give --storage")


def gone(path: Path) -> StorageError:
    return StorageError(
        f"{path}: was deleted or replaced while it was in use, so this work is not stored; run again, and leave the "
        "file in place"
    )
