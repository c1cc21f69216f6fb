"""A storage as plain Optuna sees it."""

from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend

from studies import list_studies

JOURNAL = "offsetlab.journal"


def opened(location=JOURNAL):
    if "://" in location:
        return location.replace("postgresql:", "postgresql+psycopg:")
    return optuna.storages.JournalStorage(JournalFileBackend(location))


def plain_study(location=JOURNAL, study="s"):
    return optuna.load_study(study_name=study, storage=opened(location))


def trials(location=JOURNAL, study="s"):
    return [(trial.params, trial.value) for trial in plain_study(location, study).trials]


def done(location=JOURNAL):
    is_there = "://" in location or Path(location).exists()
    return sum(one.evaluations for one in list_studies(location)) if is_there else 0


def distance(plan, seed):
    """An objective that needs no simulation."""
    return 1 + sum(abs(timings[0].offset_s - 7 * int(signal)) for signal, timings in plan.timings.items())
