"""The solvers of a comparison: from what a user lists to names, each with its settings and its code."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from blackbox.errors import InputError
from strategies.groups import Tuning
from studies.comparison.design import Design
from studies.keywords import settings_of
from studies.settings import settle
from studies.supplied import chosen_solver

# Any other setting would make the comparison unfair.
OF_ONE_SOLVER = ("solver", *(setting.name for setting in settings_of(Tuning)))


class Entrant(NamedTuple):
    """`settings` has the solver, and whatever else holds for it alone. `outside` is None for one of ours."""

    settings: dict[str, Any]
    outside: Any


def entrants_of(solvers: Any) -> dict[str, Entrant]:
    """By name. A solver may come alone, in a pair with its options, or in a table of settings."""
    if isinstance(solvers, Mapping):
        for name in solvers:
            if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= 100):
                raise InputError(f"a solver's name is {name!r:.60}; give 1 to 100 printable characters")
        return {name: _entrant(name, solver) for name, solver in solvers.items()}
    found: dict[str, Entrant] = {}
    for solver in solvers if isinstance(solvers, list | tuple) else [solvers]:
        name = (entrant := _entrant("", solver)).settings["solver"]
        if name == "custom":
            name = getattr(entrant.outside, "__name__", type(entrant.outside).__name__)
        if found.get(name, entrant) != entrant:
            raise InputError(f"two solvers are called {name}; give solvers as a mapping from names to solvers")
        found[name] = entrant
    return found


def entrants_again(design: Design, solvers: Any) -> dict[str, Any]:
    """The code for a stored comparison, by its labels there. Its settings stay as they are stored."""
    again = entrants_of(solvers or ())
    if strangers := [name for name in again if name not in design.solvers and not _is_named(design, again[name])]:
        raise InputError(
            f"this comparison has no solver {strangers[0]}; its solvers are {', '.join(design.solvers)}. To add one, "
            "run compare again with all of them"
        )
    by_place = {entrant.settings["solver"]: entrant for entrant in again.values()}
    found = {}
    for name in design.solvers:
        stored = design.settings_of(name)["solver"]
        entrant = again.get(name) or (by_place.get(stored) if stored != "custom" else None)
        if entrant and entrant.outside is not None:
            found[name] = entrant.outside
    return found


def _is_named(design: Design, entrant: Entrant) -> bool:
    stored = {design.settings_of(name)["solver"] for name in design.solvers} - {"custom"}
    return entrant.settings["solver"] in stored


def _entrant(name: str, solver: Any) -> Entrant:
    if isinstance(solver, tuple | list) and len(solver) == 2:
        solver = {"solver": solver[0], "solver_options": solver[1]}
    stated = {"solver": name, **solver} if isinstance(solver, Mapping) else {"solver": solver}
    if others := [key for key in stated if key not in OF_ONE_SOLVER]:
        raise InputError(f"the solver {name} cannot have {others[0]} of its own; use {', '.join(OF_ONE_SOLVER)}")
    stored_name, outside = chosen_solver(stated.pop("solver"))
    checked = settle(**stated, known_arrivals=True).model_dump(mode="json", include=set(stated))
    return Entrant({"solver": stored_name, **checked}, outside)
