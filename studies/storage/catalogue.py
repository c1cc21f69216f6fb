"""What a storage holds, read from the studies' attributes alone. It imports no simulation or solver, so it is quick."""

import difflib
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from blackbox.errors import InputError, OffsetlabError
from blackbox.formats.files import without_version
from studies.storage.backends import Attributes, Backend
from studies.storage.migrations import migrated
from studies.storage.opening import open_backend
from studies.stored_keys import (
    COMPARISON,
    CONTROL,
    DAY,
    DEFAULT_STORAGE,
    FORMAT_VERSION,
    JOB,
    PROGRESS,
    current_result,
    scenario_key,
)

MAX_NAME = 500
_KINDS = {JOB, COMPARISON, CONTROL, DAY}


class StudySummary(NamedTuple):
    """For a comparison, `evaluations` is the sum over its `cells`, and the costs are those of its best row."""

    study: str
    scenario: str
    solver: str
    evaluations: int
    budget: int | None
    best_cost: float | None
    finished: bool
    held_out_cost: float | None = None
    cells: int | None = None


def source_of(backend: Backend, name: str) -> str:
    return f"{backend.label}, study {name}"


@contextmanager
def reading(source: str) -> Iterator[None]:
    """For values that we stored, and that must have been altered if they cannot be used."""
    try:
        yield
    except OffsetlabError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{source}: is damaged ({fault}); restore the storage from a copy, or begin anew") from None


def new_name(*parts: str) -> str:
    """For a study that its user has not named."""
    stems = (re.sub(r"[^a-z0-9]+", "-", part.lower()).strip("-")[:40] for part in parts)
    return "-".join([*(stem or "study" for stem in stems), uuid.uuid4().hex[:6]])


def require_usable_name(name: str) -> None:
    if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
        raise InputError(f"a study's name must be 1 to {MAX_NAME} printable characters; choose another")


def attributes_of(backend: Backend, name: str) -> Attributes:
    """In today's format. They are empty if there is no such study."""
    with reading(source := source_of(backend, name)):
        return migrated(backend.attributes(name), source)


def require_study(backend: Backend, name: str) -> Attributes:
    attributes = attributes_of(backend, name)
    if not attributes.keys() & _KINDS:
        known = [other for other, stored in backend.studies().items() if stored.keys() & _KINDS]
        close = difflib.get_close_matches(name, known, n=1)
        remedy = f"did you mean {close[0]}?" if close else "`offsetlab list` shows what it holds"
        raise InputError(f"{backend.label}: has no offsetlab study named {name}; {remedy}")
    return attributes


def stored_scenario(backend: Backend, attributes: Attributes, digest: str, source: str) -> dict[str, Any]:
    """The scenario's document, from these attributes or from any other study's."""
    if (key := scenario_key(digest)) in attributes:
        return attributes[key]
    for others in backend.studies().values():
        if key in others:
            return others[key]
    raise InputError(f"{source}: its scenario is no longer in the storage; run the command that began it again")


def summaries(backend: Backend, with_cells: bool) -> list[StudySummary]:
    found, studies = [], backend.studies()
    for name, stored in studies.items():
        with reading(source := source_of(backend, name)):
            attributes = migrated(stored, source)
            if COMPARISON in attributes:
                found.append(_of_comparison(name, attributes, studies, source))
            elif CONTROL in attributes:
                found.append(_of_control(name, attributes, source))
            elif DAY in attributes:
                found.append(_of_day(name, attributes, source))
            elif JOB in attributes and (with_cells or not attributes[JOB]["is_cell"]):
                found.append(_of_study(name, attributes))
    return found


def _of_study(name: str, attributes: Attributes) -> StudySummary:
    job, progress, result = attributes[JOB], attributes.get(PROGRESS, {}), current_result(attributes)
    return StudySummary(
        study=name,
        scenario=job["scenario_name"],
        solver=job.get("label", job["settings"]["solver"]),
        evaluations=progress.get("evaluations", 0),
        budget=job["settings"]["budget"],
        best_cost=result["best_cost"] if result else progress.get("best_cost"),
        finished=result is not None,
        held_out_cost=result["held_out_best_cost"] if result else None,
    )


def _of_comparison(name: str, attributes: Attributes, studies: dict[str, Attributes], source: str) -> StudySummary:
    design, progress = without_version(attributes[COMPARISON], FORMAT_VERSION, source), attributes.get(PROGRESS, {})
    cells = [studies.get(cell, {}) for cell in progress.get("cells", ())]
    return StudySummary(
        study=name,
        scenario=design["preset"] or ", ".join(design["scenario_names"]),
        solver=", ".join(design["solvers"]) + (" (plain)" if design["options"].get("plain") else ""),
        evaluations=sum(cell.get(PROGRESS, {}).get("evaluations", 0) for cell in cells),
        budget=design["stages"][-1]["limit"] if design["limit_name"] == "budget" else None,
        best_cost=progress.get("best_cost"),
        finished=progress.get("finished", False),
        held_out_cost=progress.get("held_out_cost"),
        cells=len(cells),
    )


def _of_control(name: str, attributes: Attributes, source: str) -> StudySummary:
    design, progress = without_version(attributes[CONTROL], FORMAT_VERSION, source), attributes.get(PROGRESS, {})
    listed = design["scenario_name"], ", ".join(design["controllers"]), progress.get("runs", 0)
    return StudySummary(name, *listed, None, None, progress.get("finished", False), progress.get("held_out_cost"))


def _of_day(name: str, attributes: Attributes, source: str) -> StudySummary:
    stated, progress = without_version(attributes[DAY], FORMAT_VERSION, source), attributes.get(PROGRESS, {})
    listed = stated["scenario_name"], f"day of {stated['design']['plans']} plans", progress.get("evaluations", 0)
    costs = progress.get("best_cost"), progress.get("finished", False), progress.get("held_out_cost")
    return StudySummary(name, *listed, None, *costs)


def list_studies(storage: str | Path = DEFAULT_STORAGE, *, cells: bool = False) -> list[StudySummary]:
    """A summary of each study and each comparison in the storage. With `cells`, a comparison's cells are listed too.

    A summary has `study`, `scenario`, `solver`, `evaluations`, `budget`, `best_cost`, `finished`, `held_out_cost` and
    `cells`. Rank studies by `held_out_cost`, as `best_cost` is on the search's own arrivals.
    """
    with open_backend(storage, create=False) as backend:
        return summaries(backend, cells)
