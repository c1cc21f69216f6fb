"""One door for every kind of scenario."""

from collections.abc import Sequence
from pathlib import Path

from blackbox.errors import InputError
from blackbox.formats.builtin import NAMES, builtin
from blackbox.formats.files import read_text
from blackbox.formats.scenario_toml import read_toml
from blackbox.formats.utdf.graph import Corridor, Graph
from blackbox.formats.utdf.reader import read_corridor
from blackbox.formats.utdf.tables import Utdf, is_utdf
from blackbox.scenario import Scenario


def load_scenario(
    source: str | Path, *, signals: Sequence[str | int] | None = None, street: str | None = None
) -> Scenario:
    """A built-in name, a TOML file, or the corridor of a UTDF file that `signals` or `street` picks."""
    if isinstance(source, str) and source.lower() in NAMES:
        scenario = builtin(source.lower())
    elif not Path(source).suffix and not Path(source).exists():
        raise InputError(
            f"{source}: is neither a file nor a built-in scenario; those are intersection-1 to -6, "
            "corridor-1 to -6 and arterial"
        )
    else:
        file = read_text(source)
        if is_utdf(file.text) or Path(source).suffix.lower() == ".csv":
            return read_corridor(Utdf(source, file), signals, street)
        scenario = read_toml(file.text, source)
    if signals or street:
        raise InputError(f"{source}: --signals and --street pick from a UTDF file; leave them out here")
    return scenario


def list_corridors(path: str | Path) -> list[Corridor]:
    """The corridors of a UTDF file, longest first."""
    return Graph(Utdf(path)).corridors()
