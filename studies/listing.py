"""Listing a storage. This imports neither the simulation nor the solvers, so it is quick."""

from pathlib import Path

from studies.storage.catalogue import StudySummary, summaries
from studies.storage.opening import open_backend
from studies.stored_keys import DEFAULT_STORAGE


def list_studies(storage: str | Path = DEFAULT_STORAGE, *, cells: bool = False) -> list[StudySummary]:
    """A summary of each study and each comparison in the storage. With `cells`, a comparison's cells are listed too.

    A summary has `study`, `scenario`, `solver`, `evaluations`, `budget`, `best_cost`, `finished`, `held_out_cost` and
    `cells`. Rank studies by `held_out_cost`, as `best_cost` is on the search's own arrivals.
    """
    with open_backend(storage, create=False) as backend:
        return summaries(backend, cells)
